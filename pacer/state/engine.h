// The process's one engine, and the way to it. Any thread that holds the lock, also in a hook.
#pragma once

#include <atomic>

#include "engine/engine.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

using engine::Actions;
using engine::Knowledge;
using engine::Reason;
using engine::Request;
using policy::Kind;
using policy::MemoryUse;
using policy::Observation;

const engine::Engine& current_engine(const Held& held);
inline const Knowledge& known(const Held& held) { return current_engine(held).known(); }
// The process is exiting, lacks the helper that it needs, or is a child that is not to be paced.
inline bool is_count_only(const Held& held) { return known(held).setup.is_stopped; }

// Hands the engine an event, writes both to the journal, and updates the standing actions. It calls
// no runtime: for an event that can raise a request, use tell().
Actions record(const Held& held, const engine::Event& event);
// Records the clocks and the totals. The second makes no system call.
void count(const Held& held);
void count_without_calls(const Held& held);
// The same figures as the rules would see them, with no effect on any decision.
Observation observe(const Held& held);

// The actions that stand, for those who cannot take the lock.
struct Standing {
  std::atomic<Kind> request_kind{Kind::kNone};
  std::atomic<int64_t> next_check_bytes{0};
  std::atomic<bool> holds_threads{false};
  std::atomic<int64_t> hold_until_ns{0};
  std::atomic<int64_t> hold_after_bytes{0};
  std::atomic<bool> has_spare_memory{false};
  std::atomic<bool> is_releasing{false};
  std::atomic<bool> owes_purge{false};
  std::atomic<bool> awaits_quiet{false};
  std::atomic<engine::Urgency> release_at_end{};
  std::atomic<engine::Place> reads_sharing{};
  std::atomic<int64_t> other_growth_bytes{0};
  std::atomic<int64_t> heap_bytes{0};
};
const Standing& standing();
// After the totals have fallen, so that a large block which has gone does not put the next check
// off. Lock-free.
void bring_check_nearer();

}  // namespace gcpace::pacer
