#include "pacer/state/engine.h"

#include "engine/counts.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/state/journal.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"
#include "platform/libraries/next_allocator.h"

namespace gcpace::pacer {
namespace {

struct State {
  alignas(64) Standing standing;  // Every batch reads it, so it has its cache line to itself.
  alignas(64) Guarded<engine::Engine> engine;
};
constinit State g_state;

// A store would take the cache line from every other core, even if it changed nothing.
template <typename Value>
void update(std::atomic<Value>& place, Value value) {
  if (place.load(std::memory_order_relaxed) != value) place.store(value, std::memory_order_release);
}

void update_standing(const Knowledge& known, const Actions& actions) {
  Standing& now = g_state.standing;
  if (actions.next_check_bytes) {
    // However slowly a thread grows, it is the one to nudge the runtime about that.
    const bool keeps_nearer = actions.request && !actions.wakes && on_helper_thread();
    update(now.next_check_bytes, std::min(*actions.next_check_bytes,
                                          keeps_nearer ? now.next_check_bytes.load() : INT64_MAX));
  }
  update(now.holds_threads, known.setup.runtime.holds_threads);
  update(now.hold_after_bytes, actions.hold.after_bytes);
  update(now.hold_until_ns, actions.hold.until_ns);
  update(now.has_spare_memory, actions.has_spare_memory);
  update(now.is_releasing, actions.is_releasing);
  update(now.owes_purge, actions.owes_purge);
  update(now.awaits_quiet, actions.awaits_quiet);
  update(now.release_at_end, actions.release_at_end);
  update(now.reads_sharing, actions.reads_sharing);
  update(now.other_growth_bytes, known.observer.other_growth_bytes());
  update(now.heap_bytes, known.heap.last.aged_bytes);
  update(now.request_kind, actions.request.kind);
}

engine::Counted counts_at(int64_t now_ns, std::optional<int64_t> cpu_ns) {
  engine::Counted counts = engine::counts_of(counters::totals(), now_ns, cpu_ns);
  counts.has_listener = has_listener();
  // Other allocators are not walked, and leave glibc's heap nearly empty.
  if (!platform::is_next_allocator_glibc()) counts.holes = 0;
  return counts;
}

engine::Counted read_counts() {
  const int64_t now_ns = platform::monotonic_ns();
  return counts_at(now_ns, platform::process_cpu_ns());
}

}  // namespace

const engine::Engine& current_engine(const Held& held) { return g_state.engine.with(held); }

Actions record(const Held& held, const engine::Event& event) {
  const Actions actions = g_state.engine.with(held).handle(event);
  add_to_journal(held, event, actions);
  if (actions.resets_growth != Kind::kNone) {
    counters::reset_increase(actions.resets_growth == Kind::kMajor);
  }
  update_standing(known(held), actions);
  return actions;
}

void count(const Held& held) { record(held, read_counts()); }
void count_without_calls(const Held& held) { record(held, counts_at(platform::coarse_ns(), {})); }
Observation observe(const Held& held) { return current_engine(held).observe(read_counts()); }

const Standing& standing() { return g_state.standing; }

void bring_check_nearer() {
  std::atomic<int64_t>& mark = g_state.standing.next_check_bytes;
  const int64_t far_bytes = counters::totals().increase_bytes() + policy::kTellingBytes;
  const int64_t next_bytes = mark.load(std::memory_order_relaxed);
  if (next_bytes > far_bytes && next_bytes < policy::kNeverBytes) {
    mark.store(far_bytes, std::memory_order_relaxed);
  }
}

}  // namespace gcpace::pacer
