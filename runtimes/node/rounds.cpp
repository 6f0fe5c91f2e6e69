#include "runtimes/node/rounds.h"

#include <mutex>
#include <utility>

#include "platform/clock.h"
#include "runtimes/node/collector.h"

namespace gcpace::runtimes::node {
namespace {

using pacer::Kind;
using platform::monotonic_ns;

// An isolate answers within microseconds unless it is in a long native call.
constexpr int64_t kAnswerPatienceNs = 50 * kMillisecondNs;
// A collection that takes longer goes on unwatched.
constexpr int64_t kRoundPatienceNs = 60 * kSecondNs;

// Marking otherwise ends only as the program allocates objects or runs its event loop. Lowering
// this ends it sooner, and takes more of the program's thread.
constexpr int64_t kStepPeriodNs = 40 * kMillisecondNs;
// An isolate that takes no step for this long is blocked, and the others are not kept waiting.
constexpr int64_t kStepPatienceNs = kSecondNs;

// Once, V8 may just have been busy with its young generation.
constexpr int kMostFalseStarts = 2;

}  // namespace

void Rounds::note_pause(int64_t start_ns) {
  const int64_t pause_ns = monotonic_ns() - start_ns;
  pacer::note_pause(pause_ns);
  const std::lock_guard locked(threads_.lock);
  if (round_.open) longest_pause_ns_ = std::max(longest_pause_ns_, pause_ns);
}

void Rounds::note_major(Thread& thread) {
  ++thread.majors;
  thread.marking_ns.reset();
  if (thread.turn != Thread::Turn::kMarking) return;
  note_pause(thread.paused_ns);
  thread.turn = Thread::Turn::kNone;
}

void Rounds::note_shrinking(Thread& thread) {
  const Thread::Turn turn = thread.turn;
  if (turn != Thread::Turn::kCollecting && turn != Thread::Turn::kMarking) return;
  ++thread.shrinkings;
  thread.regrowth.note_shrinking();
}

// With the threads' lock held. Empty if there is nothing to collect for.
std::optional<pacer::Order> Rounds::join(Thread& thread) {
  thread.heap.look(v8_, thread.isolate);
  const int64_t heap_bytes = threads_.largest_heap_bytes();
  pacer::HeapState state{heap_bytes};
  if (!round_.open) {
    state.progress = {
        young_progress(v8_, thread.isolate),
        policy::real(thread.heap.external_growth_bytes()) / policy::real(kExternalPressureBytes)};
  }
  const pacer::Order order = pacer::take_order(state);
  if (round_.open) return order;
  // One that answers after its round has ended collects all the same, or it might never.
  if (!order) return owed_ ? std::optional(order) : std::nullopt;
  const bool urgent = order.reason == pacer::Reason::kMemoryLimit;
  round_ = {.open = true,
            .brief = order.brief,
            .urgent = urgent,
            .shrinks = urgent || order.reason == pacer::Reason::kIdle,
            .heap_bytes = heap_bytes};
  owed_ = true;
  pacer::begin_collection(Kind::kMajor, pacer::Nesting::kAfterOthers);
  round_.began_cpu_ns = platform::process_cpu_ns();
  if (round_.brief) pacer::release_held_threads();
  pacer::serve_on_helper_soon();  // It may have stopped waiting for an answer.
  return order;
}

void Rounds::take_turn() {
  Thread* thread = t_thread;
  int64_t budget_ns = 0;
  Thread::Turn turn = Thread::Turn::kCollecting;
  bool shrinks = false;
  {
    const std::lock_guard locked(threads_.lock);
    if (thread == nullptr || thread->turn != Thread::Turn::kAsked) return;
    const std::optional<pacer::Order> order = join(*thread);
    if (!order) {
      thread->turn = Thread::Turn::kNone;
      return;
    }
    budget_ns = order->max_pause_ns;
    // This heap may be larger than any that was known when the round began.
    const int64_t heap_bytes = thread->heap.used_bytes();
    const bool too_large =
        !round_.urgent && heap_bytes > std::max(round_.heap_bytes, order->affordable_heap_bytes);
    if (!v8_.is_untested) {
      if (round_.brief || too_large) turn = Thread::Turn::kMarking;
    } else if (too_large && heap_bytes > 2 * round_.heap_bytes) {
      // It waits for a request that was made knowing its size. A heap that only grows must not.
      turn = Thread::Turn::kNone;
      round_.partial = true;
    }
    thread->turn = turn;
    if (thread->marking_ns) round_.marking_ns = thread->marking_ns;
    shrinks = round_.shrinks;
  }
  if (turn == Thread::Turn::kCollecting && !collect_whole(*thread, shrinks)) {
    mark_instead(*thread, budget_ns);
  }
  if (turn == Thread::Turn::kMarking) start_marking(*thread, budget_ns);
}

// False, with nothing done, if it would shrink the heap without need and marking would not.
bool Rounds::collect_whole(Thread& thread, bool shrinks) {
  const int64_t start_ns = monotonic_ns();
  const int64_t majors = thread.majors;
  if (shrinks || !collect_plainly(v8_, thread)) {
    const bool can_mark =
        !v8_.is_untested && !thread.cannot_mark && false_starts_ < kMostFalseStarts;
    if (!shrinks && can_mark) return false;
    collect_and_shrink(v8_, thread.isolate);
  }
  note_pause(start_ns);
  thread.turn = Thread::Turn::kNone;
  // The level of pressure and the type of a collection are numbers, which no name vouches for.
  if (v8_.is_untested && thread.majors == majors) give_up_();
  return true;
}

void Rounds::mark_instead(Thread& thread, int64_t budget_ns) {
  {
    const std::lock_guard locked(threads_.lock);
    thread.turn = Thread::Turn::kMarking;
    round_.partial = true;
  }
  start_marking(thread, budget_ns);
  pacer::release_held_threads();
}

// Under --external-memory-accounted-in-global-limit nothing starts, and the round would not end.
void Rounds::check_marking(Thread& thread) {
  if (thread.marking_ns) {
    false_starts_ = 0;
    return;
  }
  thread.turn = Thread::Turn::kNone;
  if (++false_starts_ == kMostFalseStarts)
    pacer::take_order({.brief_major = policy::BriefMajor::kNone});
}

void Rounds::start_marking(Thread& thread, int64_t budget_ns) {
  const auto is_marking = [&] { return thread.turn == Thread::Turn::kMarking; };
  const int64_t start_ns = monotonic_ns();
  const int64_t cpu_ns = platform::thread_cpu_ns();
  const int64_t shrinkings = thread.shrinkings;
  if (!thread.cannot_mark || !collect_plainly(v8_, thread)) mark(v8_, thread.isolate);
  // The report was over half of the heap's limit, as under --max-old-space-size=128.
  if (thread.shrinkings != shrinkings) thread.cannot_mark = true;
  // Then, or with incremental marking switched off, that was a whole collection.
  if (!is_marking() && platform::thread_cpu_ns() - cpu_ns > budget_ns) {
    pacer::take_order({.brief_major = policy::BriefMajor::kNone});
  }
  if (v8_.may_ignore_external_bytes && is_marking()) check_marking(thread);
  give_head_start(v8_, thread.isolate, budget_ns, is_marking);
  note_pause(start_ns);
}

void Rounds::take_step() {
  Thread* thread = t_thread;
  if (thread == nullptr) return;
  if (thread->turn == Thread::Turn::kMarking) {
    const int64_t start_ns = monotonic_ns();
    mark(v8_, thread->isolate);
    note_pause(start_ns);
  }
  thread->step_asked_ns = 0;
}

void Rounds::ask_isolates() {
  const std::lock_guard locked(threads_.lock);
  if (round_.open || pacer::pending_kind() == Kind::kNone) return;
  owed_ = false;
  // Bytes that Node's own threads allocate could belong to any isolate.
  const bool everybody = std::ranges::none_of(threads_.all, [](const Thread& thread) {
    return thread.environment != nullptr && thread.allocated;
  });
  for (Thread& thread : threads_.all) {
    if (thread.environment == nullptr || thread.turn == Thread::Turn::kCollecting ||
        !(thread.allocated.exchange(false) || everybody)) {
      continue;
    }
    if (thread.turn.exchange(Thread::Turn::kAsked) == Thread::Turn::kAsked) continue;
    v8_.interrupt_environment(
        thread.environment, [](void* self) { static_cast<Rounds*>(self)->take_turn(); }, this);
  }
}

void Rounds::ask_for_steps() {
  const std::lock_guard locked(threads_.lock);
  for (Thread& thread : threads_.all) {
    if (thread.turn != Thread::Turn::kMarking) continue;
    const int64_t asked_ns = thread.step_asked_ns;
    if (asked_ns == 0) {
      thread.step_asked_ns = monotonic_ns();
      v8_.interrupt_environment(
          thread.environment, [](void* self) { static_cast<Rounds*>(self)->take_step(); }, this);
    } else if (monotonic_ns() - asked_ns > kStepPatienceNs) {
      thread.turn = Thread::Turn::kNone;
    }
  }
}

void Rounds::serve() {
  ask_isolates();
  platform::wait_until([this] { return !threads_.any_has(Thread::Turn::kAsked); },
                       kAnswerPatienceNs);
  if (const std::lock_guard locked(threads_.lock); !round_.open) return;

  const int64_t start_ns = monotonic_ns();
  int64_t stepped_ns = start_ns;
  for (int64_t now_ns = start_ns; now_ns - start_ns < kRoundPatienceNs; now_ns = monotonic_ns()) {
    // In this order, because a thread may go from the first to the second.
    const bool collecting = threads_.any_has(Thread::Turn::kCollecting);
    const bool marking = threads_.any_has(Thread::Turn::kMarking);
    if (!collecting && !marking) break;
    if (marking && now_ns - stepped_ns > kStepPeriodNs) {
      ask_for_steps();
      stepped_ns = now_ns;
    }
    platform::sleep_ns(marking ? kMillisecondNs : kMillisecondNs / 10);
  }
  end();
}

void Rounds::end() {
  const std::lock_guard locked(threads_.lock);
  pacer::Report report{.pause_ns = std::exchange(longest_pause_ns_, 0),
                       .began_after_ns = round_.marking_ns,
                       .brief = round_.brief || round_.partial,
                       .left_garbage = round_.marking_ns.has_value()};
  if (const int64_t regrowth_ns = regrowth_cpu_ns_.exchange(0); regrowth_ns > 0) {
    report.cpu_ns = platform::process_cpu_ns() - round_.began_cpu_ns + regrowth_ns;
    report.earlier_cpu_ns = -regrowth_ns;  // The total has had it, as V8's own collections.
  }
  pacer::end_collection(report);
  round_.open = false;
}

}  // namespace gcpace::runtimes::node
