#include "pacer/evidence/evidence.h"

#include <utility>

#include "counters/totals.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/patience.h"
#include "pacer/evidence/block_density.h"
#include "pacer/evidence/hindsight.h"
#include "pacer/evidence/other_garbage.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/outlets.h"
#include "pacer/state/paced_runtime.h"
#include "platform/libraries/next_allocator.h"

namespace gcpace::pacer {
namespace {

// The last collection. It corrects the peak when the next begins, since its frees may come late.
struct Unsettled {
  bool has_ended = false;
  int64_t reclaimed_at_end_bytes = 0;
  int64_t moved_objects = 0;
  // The increases start again as it begins, while the garbage stays until it has been freed.
  int64_t freeing_until_ns = 0;
  int64_t garbage_bytes = 0;
  int64_t surviving_bytes = 0;
  int64_t grown_bytes = 0;  // Also before earlier ones, if they had no time to free it.

  [[nodiscard]] int64_t unsettled_bytes(const Observation& now) const {
    return now.now_ns < freeing_until_ns ? grown_bytes + now.increase_bytes : 0;
  }
};

struct State {
  counters::Evidence evidence{};
  Unsettled last;
  Hindsight hindsight;
  OtherGarbage other;
  BlockDensity density;
  int64_t least_heap_bytes = 0;
  int64_t most_free_bytes = 0;
  Compactions compactions;
  bool wants_last_reading = false;
  std::optional<FinalCosts> final_costs;
};
constinit Guarded<State> g_state;

void reset_in_child(const Held& held) {
  State& self = g_state.with(held);
  const counters::Inside inside = self.evidence.inside;
  self.evidence = {};
  self.evidence.inside = inside;
  self.last = {};
  self.hindsight = {};
  self.compactions.count = 0;
  self.final_costs.reset();
  forget_longest_pause();
}
GCPACE_IN_CHILD(reset_in_child);

// In blocks, if the growth since the last collections is as it was before them.
int64_t block_garbage_bytes(const Held& held) {
  const Observation& now = known(held).now;
  const policy::CollectorModel& model = known(held).model();
  const int64_t young_bytes = now.increase_bytes - now.other_increase_bytes;
  return model.young_garbage_bytes(young_bytes) +
         model.old_garbage_bytes(now.old_increase_bytes - now.other_old_increase_bytes -
                                 young_bytes);
}

void settle(const Held& held, Hindsight& hindsight, counters::MemoryHistory& history) {
  const State& self = g_state.with(held);
  if (!self.last.has_ended) return;
  const policy::Collection& done = known(held).collections.last();
  if (done.after.now_ns < history.peak().time_ns) {
    return hindsight.add_late_frees(done.proven_bytes() - self.last.reclaimed_at_end_bytes);
  }
  const std::optional<int64_t> shown_bytes =
      hindsight.add(done, done.proven_bytes(), history.peak().parts[counters::kGarbage]);
  if (!shown_bytes) return;
  const bool is_other = done.before.other_old_increase_bytes > done.before.old_increase_bytes / 2;
  history.correct_peak(*shown_bytes, is_other ? counters::kOther : counters::kLive);
}

counters::Inside inside_of(const Held& held) {
  const Observation& now = known(held).now;
  const policy::ResidentAccount& account = known(held).observer.account();
  // glibc keeps a word before each block, which the account takes for free memory.
  const int64_t header_bytes =
      platform::is_next_allocator_glibc()
          ? std::clamp<int64_t>(counters::totals().live_blocks() * int64_t{sizeof(size_t)}, 0,
                                account.free_bytes())
          : 0;
  const State& self = g_state.with(held);
  int64_t garbage_bytes = block_garbage_bytes(held);
  int64_t other_garbage_bytes = self.other.new_bytes();
  if (now.now_ns < self.last.freeing_until_ns) {
    garbage_bytes +=
        std::clamp<int64_t>(now.live_bytes - now.increase_bytes - self.last.surviving_bytes, 0,
                            self.last.garbage_bytes);
    other_garbage_bytes += self.other.unfreed_bytes();
  }
  const int64_t free_bytes = account.free_bytes() - header_bytes;
  return {.counted_bytes = account.last().live_bytes,
          .in_use_bytes = account.resident_bytes() - free_bytes,
          .free_bytes = free_bytes,
          .other_bytes = account.last().anonymous_bytes ? account.other_bytes() : 0,
          .heap_bytes = self.evidence.inside.heap_bytes,
          .garbage_bytes = counters::share_of(garbage_bytes, self.density.share()),
          .other_garbage_bytes = other_garbage_bytes,
          .garbage_share = known(held).model().young_share()};
}

void measure_density(const Held& held, int64_t anonymous_bytes) {
  State& self = g_state.with(held);
  const Observation& now = known(held).now;
  const policy::ResidentAccount& account = known(held).observer.account();
  if (known(held).collections.savings().reclaimed_bytes() != 0 ||
      self.last.freeing_until_ns > now.now_ns) {
    return;
  }
  self.density.follow({.anonymous_bytes = anonymous_bytes,
                       .most_heap_bytes = self.evidence.inside.heap_bytes,
                       .least_heap_bytes = self.least_heap_bytes,
                       .counted_bytes = account.last().live_bytes - now.untouched_bytes,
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

void add_moment(const Held& held, const counters::Resident& resident, int64_t counted_bytes) {
  State& self = g_state.with(held);
  const Observation& now = known(held).now;
  counters::MemoryHistory& history = self.evidence.history;
  history.add({now.now_ns, counters::totals().allocated_bytes(),
               counters::divide(resident, self.evidence.inside, counted_bytes)});
  if (history.peak().time_ns == now.now_ns) self.hindsight.open(now.collectable_bytes());
  self.hindsight.follow(now.collectable_bytes());
}

}  // namespace

void note_collection_begin(const Held& held) {
  State& self = g_state.with(held);
  const Observation& now = known(held).now;
  settle(held, self.hindsight, self.evidence.history);
  self.hindsight.begin_collection(now.collectable_bytes());
  const int64_t garbage_bytes = block_garbage_bytes(held);
  self.last = {.freeing_until_ns = INT64_MAX,
               .garbage_bytes = garbage_bytes,
               .surviving_bytes = now.live_bytes - garbage_bytes,
               .grown_bytes = std::max(self.last.unsettled_bytes(now), now.old_increase_bytes)};
  if (current_engine(held).requester().request()) self.other.begin_requested_collection();
}

void note_collection_end(const Held& held, bool frees_late) {
  State& self = g_state.with(held);
  self.last.has_ended = true;
  self.last.reclaimed_at_end_bytes = known(held).collections.last().proven_bytes();
  self.last.freeing_until_ns = known(held).now.now_ns + (frees_late ? kLateFreesNs : 0);
  // A heap can grow with no call to malloc, and so with no reading.
  ask_runtime(held);
  write_to_outlets([&](counters::Figures& figures) {
    figures.evidence.inside.heap_bytes = self.evidence.inside.heap_bytes;
  });
}

void note_reading(const Held& held) {
  State& self = g_state.with(held);
  counters::Evidence& evidence = self.evidence;
  if (evidence.is_final) return;
  counters::Inside& inside = evidence.inside;
  ask_runtime(held);
  const Observation& now = known(held).now;
  const policy::ResidentAccount& account = known(held).observer.account();
  const std::optional<int64_t> anonymous_bytes = account.last().anonymous_bytes;
  if (anonymous_bytes) {
    self.other.follow(std::max<int64_t>(account.other_bytes() - inside.heap_bytes, 0));
    measure_density(held, *anonymous_bytes);
  }
  inside = inside_of(held);
  evidence.unexamined_bytes = now.old_increase_bytes;
  self.most_free_bytes = std::max(self.most_free_bytes, inside.free_bytes);
  if (anonymous_bytes) {
    add_moment(held, {*anonymous_bytes + account.last().file_bytes, *anonymous_bytes},
               inside.counted_bytes);
  }
  write_to_outlets(
      [&](counters::Figures& figures) { store_evidence(held, now, figures.evidence); });
}

void note_moved_objects(const Held& held, int64_t moved_objects) {
  g_state.with(held).last.moved_objects = moved_objects;
}

void note_compaction(const Held& held, int64_t released_bytes) {
  State& self = g_state.with(held);
  self.compactions = {self.compactions.count + 1, self.last.moved_objects,
                      std::max<int64_t>(released_bytes, 0)};
}

const Compactions& compactions(const Held& held) { return g_state.with(held).compactions; }

void want_last_reading(const Held& held) { g_state.with(held).wants_last_reading = true; }

bool awaits_last_reading(const Held& held) {
  return g_state.with(held).wants_last_reading && !final_costs(held);
}

void close_history(const Held& held, const LastReading& reading) {
  counters::Evidence& evidence = g_state.with(held).evidence;
  if (!reading.resident) return;
  ask_runtime(held);
  add_moment(held, *reading.resident,
             known(held).now.live_bytes - counters::totals().tagged_bytes());
  const counters::Parts torn_down = evidence.history.last().parts;
  if (reading.is_late) evidence.history.undo_teardown();
  const counters::Parts& whole = evidence.history.last().parts;
  evidence.has_early_end = whole != torn_down;
  if (evidence.has_early_end) {
    record(held, engine::TornDown{whole[counters::kLive] - torn_down[counters::kLive]});
  }
  evidence.peak_bytes = reading.peak_bytes;
  store_evidence(held, known(held).now, evidence);
  evidence.is_final = true;
}

void keep_final_costs(const Held& held, const FinalCosts& final) {
  State& self = g_state.with(held);
  int64_t& other_bytes = self.final_costs.emplace(final).costs.other_anonymous_bytes;
  if (other_bytes <= 0) return;
  const counters::Parts& end = self.evidence.history.last().parts;
  other_bytes = std::max(other_bytes, end[counters::kManagedHeap] + end[counters::kOther]);
}

const std::optional<FinalCosts>& final_costs(const Held& held) {
  return g_state.with(held).final_costs;
}

void store_evidence(const Held& held, const Observation& now, counters::Evidence& evidence) {
  const State& self = g_state.with(held);
  evidence = self.evidence;
  if (evidence.is_final) return;
  Hindsight hindsight = self.hindsight;
  settle(held, hindsight, evidence.history);
  const engine::Savings& savings = known(held).collections.savings();
  const policy::GiveBack& give_back = current_engine(held).releaser().give_back();
  evidence.saved_bytes = savings.saved_bytes(evidence.history.last().parts[counters::kGarbage]);
  evidence.largest_reclaim_bytes = savings.largest_reclaim_bytes();
  evidence.largest_give_back_bytes = give_back.largest_given_bytes();
  evidence.shared_arena_bytes = bytes_spared_by_sharing(self.most_free_bytes);
  evidence.unexamined_bytes = std::max(evidence.unexamined_bytes, now.old_increase_bytes);
  evidence.unsettled_bytes = self.last.unsettled_bytes(now);
  evidence.has_stuck_free_bytes = give_back.stuck_bytes() > evidence.inside.free_bytes / 2;
}

}  // namespace gcpace::pacer
