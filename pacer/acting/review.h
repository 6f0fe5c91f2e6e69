// Says when the account of resident memory is read, and by which thread. A call that meets another
// thread's does nothing, or waits for a moment.
#pragma once

#include <optional>

#include "engine/events.h"

namespace gcpace::pacer {

// In a process with a runtime: any thread, at a safe point or on the helper, without the lock.

// Unless that was done a moment ago. Returns by how much other memory has grown.
int64_t review_memory_if_due();
// Around a collection, where the reading must be fresh. It gives nothing back. `own_bytes` is the
// runtime's own memory, if it has just told.
void read_account(std::optional<int64_t> own_bytes = {});
// In steps, it takes one, and later reviews take the rest.
void give_back_now(engine::Urgency urgency);

// Memory that no hook counts is a reason for a review too. The second is true if there has been any
// since the last call. Both are lock-free.
void note_bypassed(int64_t bytes);
bool take_bypass_hint();
// So is the growth of the runtime's heap, which that second one leaves out.
void note_heap_growth(int64_t bytes);
// In a hook, where there is no helper. Lock-free. True at most once for each review that is due.
bool should_prompt_review();

// A process with no runtime has neither a thread of ours nor a safe point. There a hook takes the
// reading, and the same thread gives pages back on its way out of an allocation, when the allocator
// has returned. So does each thread for the heap that mimalloc keeps for it.

// In a hook, after a batch.
void watch_free_memory();
// After the hook of an allocation.
void serve_give_back();

}  // namespace gcpace::pacer
