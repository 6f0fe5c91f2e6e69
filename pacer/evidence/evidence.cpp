#include "pacer/evidence/evidence.h"

#include <utility>

#include "counters/totals.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/patience.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/outlets.h"
#include "pacer/state/paced_runtime.h"
#include "platform/libraries/next_allocator.h"
#include "report/memory.h"

namespace gcpace::pacer {
namespace {

// The last collection. The increases start again as it begins, while its garbage stays until it has
// been freed, which may be after its end.
struct Unsettled {
  int64_t moved_objects = 0;
  int64_t freeing_until_ns = 0;
  int64_t garbage_bytes = 0;
  int64_t surviving_bytes = 0;
  int64_t grown_bytes = 0;  // Also before earlier ones, if they had no time to free it.
  int64_t counted_bytes = 0;
  int64_t heap_bytes = 0;
  int64_t freed_at_end_bytes = 0;

  [[nodiscard]] bool is_freeing(const Observation& now) const {
    return now.now_ns < freeing_until_ns;
  }
  [[nodiscard]] int64_t unsettled_bytes(const Observation& now) const {
    return is_freeing(now) ? grown_bytes + now.increase_bytes : 0;
  }
};

struct State {
  counters::Evidence evidence{};
  Unsettled last;
  int64_t collected_bytes = 0;  // But for what the last collection freed outside the heap.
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
  self.compactions.count = 0;
  self.final_costs.reset();
  forget_longest_pause();
}
GCPACE_IN_CHILD(reset_in_child);

// Among this much growth since the last collection and the last major, if it is like that before.
int64_t garbage_among(const Held& held, int64_t young_bytes, int64_t old_bytes) {
  const policy::CollectorModel& model = known(held).model();
  return model.young_garbage_bytes(young_bytes) + model.old_garbage_bytes(old_bytes - young_bytes);
}

int64_t block_garbage_bytes(const Held& held) {
  const Observation& now = known(held).now;
  return garbage_among(held, now.increase_bytes - now.other_increase_bytes,
                       now.old_increase_bytes - now.other_old_increase_bytes);
}

// Returns false if the runtime has had a part that its collections do not reach.
bool ask_runtime(const Held& held) {
  State& self = g_state.with(held);
  counters::Collected& collected = self.evidence.inside.collected;
  // After one of the runtime's own, or in a teardown, other frees cannot be told from late ones. So
  // they count only as far as earlier collections have led us to expect garbage.
  const policy::Collection& done = known(held).collections.last();
  const bool is_open = known(held).open.depth > 0;
  const bool is_plain = done.requested && !self.evidence.ends_unannounced;
  const int64_t most_bytes = is_plain
                                 ? policy::kNeverBytes
                                 : std::max(self.last.freed_at_end_bytes, self.last.garbage_bytes);
  const int64_t last_bytes = is_open ? 0 : std::min(done.proven_bytes(), most_bytes);
  collected.bytes = self.collected_bytes + last_bytes;
  const bool is_freeing = is_open || (is_plain && self.last.is_freeing(known(held).now));
  collected.from_bytes = is_freeing ? self.last.counted_bytes - last_bytes : 0;
  const Runtime* runtime = paced_runtime();
  if (runtime == nullptr) return false;
  const HeapSize heap = runtime->heap_size();
  collected.heap_bytes = heap.resident_bytes;
  collected.unused_bytes = heap.resident_bytes - heap.objects_bytes.value_or(heap.resident_bytes);
  self.evidence.moves_objects = traits(held).moves_objects;
  self.evidence.is_saving_unknown = traits(held).has_untold_triggers;
  if (!heap.unpaced_part.empty() && !std::exchange(self.evidence.has_unpaced_part, true)) {
    write_note(held, counters::Topic::kRuntime) << heap.unpaced_part << " is not paced";
    publish_notes(held);
  }
  return !self.evidence.has_unpaced_part;
}

void publish_collected(const Held& held) {
  const counters::Evidence& evidence = g_state.with(held).evidence;
  write_to_outlets([&](counters::Figures& figures) {
    figures.evidence.inside.collected = evidence.inside.collected;
    figures.evidence.examined_ns = evidence.examined_ns;
  });
}

void follow_account(const Held& held) {
  State& self = g_state.with(held);
  const Observation& now = known(held).now;
  const policy::ResidentAccount& account = known(held).observer.account();
  ask_runtime(held);
  // glibc keeps a word before each block, which the account takes for free memory.
  const int64_t header_bytes =
      platform::is_next_allocator_glibc()
          ? std::clamp<int64_t>(counters::totals().live_blocks() * int64_t{sizeof(size_t)}, 0,
                                account.free_bytes())
          : 0;
  int64_t garbage_bytes = block_garbage_bytes(held);
  if (self.last.is_freeing(now)) {
    garbage_bytes +=
        std::clamp<int64_t>(now.live_bytes - now.increase_bytes - self.last.surviving_bytes, 0,
                            self.last.garbage_bytes);
  }
  const int64_t free_bytes = account.free_bytes() - header_bytes;
  // The increases start again as a collection begins, before it has unmapped anything.
  const Observation& grown =
      known(held).open.depth > 0 ? known(held).collections.last().before : now;
  self.most_free_bytes = std::max(self.most_free_bytes, free_bytes);
  self.evidence.inside = {.counted_bytes = account.last().live_bytes,
                          .in_use_bytes = account.resident_bytes() - free_bytes,
                          .free_bytes = free_bytes,
                          .other_bytes = account.last().anonymous_bytes ? account.other_bytes() : 0,
                          .garbage_bytes = counters::share_of(garbage_bytes, now.touched_share),
                          .other_garbage_bytes = garbage_among(held, grown.other_increase_bytes,
                                                               grown.other_old_increase_bytes),
                          .garbage_share = known(held).model().young_share(),
                          .collected = self.evidence.inside.collected};
}

// What the allocator maps is accounted for already.
void follow_mappers(const Held& held) {
  counters::Mappers& mappers = g_state.with(held).evidence.mappers;
  counters::copy_mappers(mappers);
  if (platform::is_next_allocator_glibc()) return;
  for (counters::Mapped& mapped : mappers) {
    const auto* caller = reinterpret_cast<const void*>(mapped.caller);
    if (mapped.start != mapped.end && has_much_other_memory(held) &&
        platform::LoadedObject::try_containing(caller) == platform::next_allocator().object) {
      mapped = {};
    }
  }
}

counters::Moment moment_of(const Held& held, const counters::Resident& resident) {
  const Observation& now = known(held).now;
  return counters::divide({now.now_ns, counters::totals().allocated_bytes()}, resident,
                          g_state.with(held).evidence.inside,
                          now.live_bytes - counters::totals().tagged_bytes());
}

}  // namespace

void note_collection_begin(const Held& held) {
  State& self = g_state.with(held);
  const Observation& now = known(held).now;
  const int64_t garbage_bytes = block_garbage_bytes(held);
  ask_runtime(held);
  self.last = {.freeing_until_ns = INT64_MAX,
               .garbage_bytes = garbage_bytes,
               .surviving_bytes = now.live_bytes - garbage_bytes,
               .grown_bytes = std::max(self.last.unsettled_bytes(now), now.old_increase_bytes),
               .counted_bytes = now.live_bytes - counters::totals().tagged_bytes()};
  counters::Collected& collected = self.evidence.inside.collected;
  self.collected_bytes = collected.bytes;
  collected.from_bytes = self.last.counted_bytes;
  self.last.heap_bytes = collected.heap_bytes;
  publish_collected(held);
}

void note_collection_end(const Held& held, bool frees_late) {
  State& self = g_state.with(held);
  const policy::Collection& done = known(held).collections.last();
  self.last.freeing_until_ns = known(held).now.now_ns + (frees_late ? kLateFreesNs : 0);
  self.last.freed_at_end_bytes = done.proven_bytes();
  // A heap can grow with no call to malloc, and so with no reading.
  ask_runtime(held);
  counters::Collected& collected = self.evidence.inside.collected;
  const int64_t heap_bytes = std::max<int64_t>(self.last.heap_bytes - collected.heap_bytes, 0);
  self.collected_bytes += heap_bytes;
  collected.bytes += heap_bytes;
  if (known(held).collections.served().reason == engine::Reason::kIdle) {
    self.evidence.rested_ns = known(held).now.now_ns;
  }
  publish_collected(held);
}

void note_examination(const Held& held, std::optional<int64_t> began_ns) {
  counters::Evidence& evidence = g_state.with(held).evidence;
  const policy::Collection& done = known(held).collections.last();
  if (done.kind != policy::Kind::kMajor || done.is_partial() || paced_runtime() == nullptr ||
      evidence.has_unpaced_part || evidence.end_ns != 0) {
    return;
  }
  evidence.examined_ns = began_ns.value_or(done.before.now_ns);
  publish_collected(held);
}

void note_reading(const Held& held) {
  counters::Evidence& evidence = g_state.with(held).evidence;
  if (evidence.end_ns != 0) return;
  follow_account(held);
  follow_mappers(held);
  const policy::ResidentReading& reading = known(held).observer.account().last();
  if (const std::optional<int64_t> bytes = reading.anonymous_bytes) {
    evidence.history.add(counters::divide({known(held).now.now_ns, reading.allocated_bytes},
                                          {*bytes + reading.file_bytes, *bytes}, evidence.inside,
                                          reading.live_bytes));
  }
  write_to_outlets(
      [&](counters::Figures& figures) { store_evidence(held, known(held).now, figures.evidence); });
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

bool has_much_other_memory(const Held& held) {
  const counters::Inside& inside = g_state.with(held).evidence.inside;
  return inside.other_bytes - inside.collected.heap_bytes >= report::kNotableBytes;
}

void close_history(const Held& held, const LastReading& reading, const FinalCosts& costs) {
  State& self = g_state.with(held);
  counters::Evidence& evidence = self.evidence;
  self.final_costs = costs;
  if (!reading.resident) return;
  evidence.ends_unannounced = reading.is_late;
  ask_runtime(held);
  evidence.history.add(moment_of(held, *reading.resident));
  if (const std::span points = evidence.history.points(); reading.is_late) {
    const counters::Parts& working = report::last_working_moment(points, true).parts;
    const int64_t gone_bytes = working[counters::kLive] - points.back().parts[counters::kLive];
    if (gone_bytes > policy::kGrainBytes) record(held, engine::TornDown{gone_bytes});
    int64_t& other_bytes = self.final_costs->costs.other_anonymous_bytes;
    if (other_bytes > 0) other_bytes = working[counters::kManagedHeap] + working[counters::kOther];
  }
  evidence.peak_bytes = reading.peak_bytes;
  evidence.lazily_freed_bytes = reading.lazily_freed_bytes;
  store_evidence(held, known(held).now, evidence);
  evidence.end_ns = known(held).now.now_ns;
}

void add_after_last_collection(const Held& held, const platform::Resident& resident) {
  counters::Evidence& evidence = g_state.with(held).evidence;
  if (evidence.end_ns == 0 || evidence.has_last_collection() ||
      known(held).collections.last().kind != policy::Kind::kMajor || !ask_runtime(held)) {
    return;
  }
  follow_account(held);
  // Nothing else has run since the end, so all that has gone was that collection's doing.
  counters::Moment after = moment_of(held, resident);
  after.collected_bytes += counters::total_of(evidence.history.points().back().parts);
  evidence.history.add(after);
}

const std::optional<FinalCosts>& final_costs(const Held& held) {
  return g_state.with(held).final_costs;
}

void store_evidence(const Held& held, const Observation& now, counters::Evidence& evidence) {
  const State& self = g_state.with(held);
  evidence = self.evidence;
  if (evidence.end_ns != 0) return;
  const engine::Savings& savings = known(held).collections.savings();
  const policy::GiveBack& give_back = current_engine(held).releaser().give_back();
  evidence.saved_bytes =
      savings.saved_bytes(evidence.inside.garbage_bytes + evidence.inside.other_garbage_bytes);
  evidence.largest_reclaim_bytes = savings.largest_reclaim_bytes();
  evidence.largest_give_back_bytes =
      std::max(give_back.largest_given_bytes(), known(held).libraries.largest_given_bytes());
  evidence.largest_shrink_bytes = known(held).heap.hoard.largest_given_bytes();
  evidence.shared_arena_bytes = bytes_spared_by_sharing(self.most_free_bytes);
  evidence.unsettled_bytes = self.last.unsettled_bytes(now);
  evidence.has_stuck_free_bytes = give_back.stuck_bytes() > evidence.inside.free_bytes / 2;
}

}  // namespace gcpace::pacer
