#include "pacer/sensors/memory_use.h"

#include "pacer/sensors/memory_watch.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

void store(const MemorySample& sample) {
  const Locked held;
  count(held);
  record(held, engine::ReadLimit{sample.use, sample.live_bytes});
  if (sample.guessed) {
    write_note(held, counters::Topic::kMemoryWatch)
        << "resident memory cannot be read from /proc or the control group, so the memory limit "
           "bounds malloc bytes only";
  }
}

}  // namespace

void read_memory_use() { sample_memory(store); }

void read_memory_use_if_due() {
  if (const Locked held; !is_reading_due(held, platform::monotonic_ns())) return;
  read_memory_use();
}

// Between two readings, other processes in the container grow unseen.
bool is_reading_due(const Held& held, int64_t now_ns) {
  if (settings(held).memory_limit.mode == options::MemoryLimit::Mode::kNone) return false;
  const engine::Observer& observer = known(held).observer;
  const int64_t period_ns = observer.is_limit_in_sight() ? policy::kTickNs : policy::kMomentNs;
  return now_ns - observer.limit_read_ns().value_or(0) >=
         (observer.last_memory_use().limit_bytes == 0 ? kLimitsPeriodNs : period_ns);
}

void count_touched_bytes(const Held& held) {
  count(held);
  if (known(held).observer.doubts_huge_blocks(known(held).setup)) {
    record(held, engine::ReadResident{read_resident_bytes()});
  }
}

}  // namespace gcpace::pacer
