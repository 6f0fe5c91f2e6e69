#include "pacer/sensors/memory_use.h"

#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/observation.h"
#include "pacer/state/notes.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// Between readings, under and over half of the limit. Raising them lets other processes in the
// container grow unseen for longer.
constexpr int64_t kFarPeriodNs = 100 * kMillisecondNs;
constexpr int64_t kNearPeriodNs = 10 * kMillisecondNs;

struct Reading {
  policy::MemoryUse use;
  int64_t touched_live_bytes = 0;
  int64_t time_ns = 0;
  bool ever_exceeded = false;
};

constinit Guarded<Reading> g_reading;

void store(const MemorySample& sample) {
  const Locked held;
  Reading& reading = g_reading.with(held);
  reading.use = sample.use;
  reading.touched_live_bytes = sample.live_bytes - observe(held).untouched_bytes;
  reading.time_ns = platform::monotonic_ns();
  reading.ever_exceeded |=
      sample.use.limit_bytes > 0 && sample.use.used_bytes > sample.use.limit_bytes;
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

bool is_reading_due(const Held& held, int64_t now_ns) {
  if (settings(held).memory_limit.mode == options::MemoryLimit::Mode::kNone) return false;
  const Reading& last = g_reading.with(held);
  const int64_t period_ns = last.use.is_far() ? kFarPeriodNs : kNearPeriodNs;
  return now_ns - last.time_ns >= (last.use.limit_bytes == 0 ? kLimitsPeriodNs : period_ns);
}

bool has_read_memory_use(const Held& held) { return g_reading.with(held).time_ns != 0; }

const policy::MemoryUse& last_memory_use(const Held& held) { return g_reading.with(held).use; }

policy::MemoryUse estimate_memory_use(const Held& held, const policy::Observation& now) {
  const Reading& last = g_reading.with(held);
  policy::MemoryUse use = last.use;
  use.used_bytes +=
      std::max<int64_t>(now.live_bytes - now.untouched_bytes - last.touched_live_bytes, 0);
  return use;
}

bool was_memory_limit_exceeded(const Held& held) { return g_reading.with(held).ever_exceeded; }

}  // namespace gcpace::pacer
