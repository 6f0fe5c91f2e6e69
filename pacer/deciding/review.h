// In a process with a runtime: brings the account of resident memory up to date, and gives free
// pages back if the controller says so. Any thread, at a safe point or on the helper, without the
// lock. A call that meets another thread's does nothing, or waits for a moment.
#pragma once

#include <cstdint>
#include <optional>

namespace gcpace::pacer {

// Unless that was done a moment ago. Returns by how much other memory has grown.
int64_t review_memory_if_due();

// Around a collection, where the reading must be fresh. It gives nothing back. `own_bytes` is the
// runtime's own memory, if it has just told.
void read_account(std::optional<int64_t> own_bytes = {});

// Unless `at_any_cost`, it takes one step, and later reviews take the rest.
void give_back_now(bool at_any_cost);

// Memory that no hook counts is a reason for a review too. The second is true if there has been any
// since the last call. Both are lock-free.
void note_bypassed(int64_t bytes);
bool take_bypass_hint();

// In a hook, where there is no helper. Lock-free. True at most once for each review that is due.
bool should_prompt_review();

}  // namespace gcpace::pacer
