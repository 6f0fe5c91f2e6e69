// How a runtime takes the request as an order, and answers it. Any thread.
#pragma once

#include <optional>
#include <string_view>

#include "engine/order.h"

namespace gcpace::pacer {

using engine::Order;
using engine::OwnProgress;
using engine::Reason;
using policy::Kind;

// The kind of collection that is wanted now. It needs no lock, and is safe in a hook.
Kind pending_kind();
// The whole order, as it stands. A hook may call it only from Runtime::wake() or nudge().
Order current_order();

// What a runtime can say as it takes an order. engine::Described explains the first four.
struct HeapState {
  std::optional<int64_t> heap_bytes{};
  std::optional<policy::BriefMajor> brief_major{};
  std::optional<OwnProgress> progress{};
  bool tries_minor_first = false;
  // The resident bytes of its heap that do not come from malloc, after Runtime::ask_own_memory().
  std::optional<int64_t> own_bytes{};
  // Why the program allows only minors for now, if it does. That goes into the summary's notes.
  std::string_view forbids_majors{};
  bool copies_nothing = false;  // As in engine::Described.
};

// At a safe point, without the lock. The request is first judged again by that state, so it may be
// withdrawn, or change its kind.
Order take_order(const HeapState& state);
void decline_order();
// As engine::WillFork describes, and likewise at a safe point. Returns how long to wait before
// the next call, or 0 if the runtime is now to serve any request that there is.
int64_t announce_fork(const engine::WillFork& fork);
// Calls wake() again, for a runtime that could not act on a request when it came.
void remind_runtime();

}  // namespace gcpace::pacer
