#include "pacer/publishing/evidence.h"

#include <utility>

#include "control/block_density.h"
#include "control/hindsight.h"
#include "control/unseen_garbage.h"
#include "counters/totals.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/controller.h"
#include "pacer/state/outlets.h"
#include "pacer/state/paced_runtime.h"
#include "platform/libraries/next_allocator.h"

namespace gcpace::pacer {
namespace {

// A runtime that frees late is given this long to do it.
constexpr int64_t kLateFreesNs = 200 * kMillisecondNs;

// The last collection. It enters the ledger when the next begins, since its frees may come late.
struct Unsettled {
  bool has_ended = false;
  control::OwnProgress progress;
  int64_t swept_before_bytes = 0;
  int64_t swept_during_bytes = 0;
  int64_t reclaimed_at_end_bytes = 0;
  std::optional<int64_t> final_reclaimed_bytes{};  // Less what the runtime freed as it shut down.
  // The increases start again as it begins, while the garbage stays until it has been freed.
  int64_t freeing_until_ns = 0;
  int64_t garbage_bytes = 0;
  int64_t surviving_bytes = 0;
  int64_t grown_bytes = 0;  // Also before earlier ones, if they had no time to free it.

  [[nodiscard]] int64_t unsettled_bytes(const policy::Observation& now) const {
    return now.now_ns < freeing_until_ns ? grown_bytes + now.increase_bytes : 0;
  }
};

struct State {
  counters::Evidence evidence{};
  control::Ledger ledger;
  Unsettled last;
  control::Hindsight hindsight;
  control::OwnProgress next_progress;
  control::UnseenGarbage unseen;
  control::BlockDensity density;
  int64_t least_heap_bytes = 0;
  int64_t most_free_bytes = 0;
};

constinit Guarded<State> g_state;

void reset_in_child(const Held& held) {
  State& self = g_state.with(held);
  const counters::Inside inside = self.evidence.inside;
  self.evidence = {};
  self.evidence.inside = inside;
  self.ledger.forget_tally();
  self.last = {};
  self.hindsight = {};
}
GCPACE_ON_FORK(kInChild, reset_in_child);

// Where cleaners have threads of their own, what other threads free meanwhile is the program's
// doing, and what the cleaners free need not be told from the program's growth.
int64_t last_reclaimed_bytes(const Held& held) {
  const Unsettled& last = g_state.with(held).last;
  if (last.final_reclaimed_bytes) return *last.final_reclaimed_bytes;
  const int64_t fall_bytes = controller(held).last_collection().reclaimed_bytes();
  if (!last_runtime(held).frees_on_own_threads) return fall_bytes;
  const int64_t swept_bytes = counters::totals().swept_bytes() - last.swept_before_bytes;
  return std::max(last.swept_during_bytes, std::min(fall_bytes, swept_bytes));
}

void settle(const Held& held, control::Ledger& ledger, control::Hindsight& hindsight,
            counters::MemoryHistory& history) {
  const State& self = g_state.with(held);
  if (!self.last.has_ended) return;
  const policy::Collection& done = controller(held).last_collection();
  const int64_t reclaimed_bytes = last_reclaimed_bytes(held);
  ledger.add(done, reclaimed_bytes, self.last.progress, self.density.share());
  if (done.after.now_ns < history.peak().time_ns)
    return hindsight.add_late_frees(reclaimed_bytes - self.last.reclaimed_at_end_bytes);

  const std::optional<int64_t> shown_bytes =
      hindsight.add(done, reclaimed_bytes, history.peak().parts[counters::kGarbage]);
  if (!shown_bytes) return;
  const bool is_unseen = done.before.other_old_increase_bytes > done.before.old_increase_bytes / 2;
  history.correct_peak(*shown_bytes, is_unseen ? counters::kOther : counters::kLive);
}

counters::Inside inside_of(const Held& held, const policy::Observation& now) {
  const policy::ResidentAccount& account = controller(held).account();
  // glibc keeps a word before each block, which the account takes for free memory.
  const int64_t header_bytes =
      platform::is_next_allocator_glibc()
          ? std::clamp<int64_t>(counters::totals().live_blocks() * int64_t{sizeof(size_t)}, 0,
                                account.free_bytes())
          : 0;
  const State& self = g_state.with(held);
  const control::Ledger ledger = current_ledger(held);
  int64_t garbage_bytes = ledger.garbage_bytes(now);
  int64_t unseen_bytes = self.unseen.new_bytes();
  if (now.now_ns < self.last.freeing_until_ns) {
    garbage_bytes +=
        std::clamp<int64_t>(now.live_bytes - now.increase_bytes - self.last.surviving_bytes, 0,
                            self.last.garbage_bytes);
    unseen_bytes += self.unseen.unfreed_bytes();
  }
  const int64_t free_bytes = account.free_bytes() - header_bytes;
  return {.counted_bytes = account.last().live_bytes,
          .in_use_bytes = account.held_bytes() - free_bytes,
          .free_bytes = free_bytes,
          .outside_bytes = account.last().anonymous_bytes ? account.other_bytes() : 0,
          .heap_bytes = self.evidence.inside.heap_bytes,
          .garbage_bytes = counters::share_of(garbage_bytes, self.density.share()),
          .unseen_garbage_bytes = unseen_bytes,
          .garbage_share = ledger.young_share()};
}

void measure_density(const Held& held, const policy::Observation& now) {
  State& self = g_state.with(held);
  const policy::ResidentAccount& account = controller(held).account();
  const policy::ResidentReading& reading = account.last();
  if (controller(held).tally().reclaimed_bytes != 0 || self.last.freeing_until_ns > now.now_ns)
    return;
  self.density.follow({.anonymous_bytes = *reading.anonymous_bytes,
                       .most_heap_bytes = self.evidence.inside.heap_bytes,
                       .least_heap_bytes = self.least_heap_bytes,
                       .counted_bytes = reading.live_bytes - now.untouched_bytes,
                       .reusable_bytes = account.reusable_bytes(),
                       .bypassing_bytes = counters::totals().unseen_bytes()});
}

void ask_runtime(const Held& held) {
  const Runtime* runtime = paced_runtime();
  if (runtime == nullptr) return;
  counters::Evidence& evidence = g_state.with(held).evidence;
  const HeapSize heap = runtime->heap_size();
  evidence.inside.heap_bytes = heap.resident_bytes;
  evidence.heap_objects_bytes = heap.objects_bytes;
  g_state.with(held).least_heap_bytes = heap.least_resident_bytes;
  evidence.moves_objects = traits(held).moves_objects;
}

void add_moment(const Held& held, const policy::Observation& now,
                const counters::Resident& resident, int64_t counted_bytes) {
  State& self = g_state.with(held);
  counters::MemoryHistory& history = self.evidence.history;
  history.add({now.now_ns, counters::totals().allocated_bytes(),
               counters::divide(resident, self.evidence.inside, counted_bytes)});
  if (history.peak().time_ns == now.now_ns) self.hindsight.open(now.held_bytes());
  self.hindsight.follow(now.held_bytes());
}

}  // namespace

void note_collection_begin(const Held& held, const policy::Observation& now) {
  State& self = g_state.with(held);
  edit_controller(held).credit_late_frees(now);
  settle(held, self.ledger, self.hindsight, self.evidence.history);
  self.hindsight.begin_collection(now.held_bytes());
  const int64_t garbage_bytes = self.ledger.garbage_bytes(now);
  self.last = {.progress = std::exchange(self.next_progress, {}),
               .swept_before_bytes = counters::totals().swept_bytes(),
               .freeing_until_ns = INT64_MAX,
               .garbage_bytes = garbage_bytes,
               .surviving_bytes = now.live_bytes - garbage_bytes,
               .grown_bytes = std::max(self.last.unsettled_bytes(now), now.old_increase_bytes)};
  if (controller(held).request()) self.unseen.begin_requested_collection();
}

void note_collection_end(const Held& held, const policy::Observation& now, bool frees_late) {
  State& self = g_state.with(held);
  self.last.has_ended = true;
  self.last.swept_during_bytes = counters::totals().swept_bytes() - self.last.swept_before_bytes;
  self.last.reclaimed_at_end_bytes = last_reclaimed_bytes(held);
  self.last.freeing_until_ns = now.now_ns + (frees_late ? kLateFreesNs : 0);
  // A heap can grow with no call to malloc, and so with no reading.
  ask_runtime(held);
  write_to_outlets([&](counters::Figures& figures) {
    figures.evidence.inside.heap_bytes = self.evidence.inside.heap_bytes;
  });
}

void note_own_progress(const Held& held, const control::OwnProgress& progress) {
  g_state.with(held).next_progress = progress;
}

void note_reading(const Held& held, const policy::Observation& now) {
  State& self = g_state.with(held);
  counters::Evidence& evidence = self.evidence;
  if (evidence.is_final) return;
  counters::Inside& inside = evidence.inside;
  ask_runtime(held);
  const policy::ResidentAccount& account = controller(held).account();
  const policy::ResidentReading& reading = account.last();
  if (reading.anonymous_bytes) {
    self.unseen.follow(std::max<int64_t>(account.other_bytes() - inside.heap_bytes, 0));
    measure_density(held, now);
  }
  inside = inside_of(held, now);
  evidence.unexamined_bytes = now.old_increase_bytes;
  self.most_free_bytes = std::max(self.most_free_bytes, inside.free_bytes);
  if (const std::optional<int64_t> bytes = reading.anonymous_bytes) {
    add_moment(held, now, {*bytes + reading.file_bytes, *bytes}, inside.counted_bytes);
  }
  write_to_outlets(
      [&](counters::Figures& figures) { store_evidence(held, now, figures.evidence); });
}

void note_give_back(const Held& held, const policy::Observation& now, int64_t given_bytes) {
  int64_t& largest_bytes = g_state.with(held).evidence.largest_give_back_bytes;
  largest_bytes = std::max(largest_bytes, given_bytes);
  note_reading(held, now);
}

void close_history(const Held& held, const policy::Observation& now, const LastReading& reading) {
  counters::Evidence& evidence = g_state.with(held).evidence;
  if (!reading.resident) return;
  ask_runtime(held);
  add_moment(held, now, *reading.resident, now.live_bytes - counters::totals().tagged_bytes());
  const counters::Parts torn_down = evidence.history.last().parts;
  if (reading.is_late) evidence.history.undo_teardown();
  const counters::Parts& whole = evidence.history.last().parts;
  if (Unsettled& last = g_state.with(held).last; last.has_ended && whole != torn_down) {
    edit_controller(held).credit_late_frees(now);
    const int64_t teardown_bytes = whole[counters::kLive] - torn_down[counters::kLive];
    last.final_reclaimed_bytes =
        last_reclaimed_bytes(held) -
        std::clamp<int64_t>(
            teardown_bytes, 0,
            std::max<int64_t>(last_reclaimed_bytes(held) - last.reclaimed_at_end_bytes, 0));
  }
  evidence.has_early_end = whole != torn_down;
  evidence.peak_bytes = reading.peak_bytes;
  store_evidence(held, now, evidence);
  evidence.is_final = true;
}

const counters::MemoryHistory& memory_history(const Held& held) {
  return g_state.with(held).evidence.history;
}

control::Ledger current_ledger(const Held& held) {
  const State& self = g_state.with(held);
  control::Ledger ledger = self.ledger;
  if (self.last.has_ended) {
    ledger.add(controller(held).last_collection(), last_reclaimed_bytes(held), self.last.progress,
               self.density.share());
  }
  return ledger;
}

void store_evidence(const Held& held, const policy::Observation& now,
                    counters::Evidence& evidence) {
  const State& self = g_state.with(held);
  evidence = self.evidence;
  if (evidence.is_final) return;
  control::Ledger ledger = self.ledger;
  control::Hindsight hindsight = self.hindsight;
  settle(held, ledger, hindsight, evidence.history);
  evidence.saved_bytes = ledger.saved_bytes(evidence.history.last().parts[counters::kGarbage]);
  evidence.largest_reclaim_bytes = ledger.largest_reclaim_bytes();
  evidence.shared_arena_bytes = bytes_spared_by_sharing(self.most_free_bytes);
  evidence.unexamined_bytes = std::max(evidence.unexamined_bytes, now.old_increase_bytes);
  evidence.unsettled_bytes = self.last.unsettled_bytes(now);
  evidence.has_stuck_free_bytes =
      controller(held).give_back().stuck_bytes() > evidence.inside.free_bytes / 2;
}

}  // namespace gcpace::pacer
