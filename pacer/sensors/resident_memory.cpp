#include "pacer/sensors/resident_memory.h"

#include <unistd.h>

#include <atomic>

#include "counters/totals.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/lock.h"
#include "pacer/sensors/memory_watch.h"
#include "pacer/sensors/own_peak.h"
#include "platform/glibc/arenas.h"
#include "platform/glibc/layout.h"
#include "platform/libraries/allocator_control.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// A smaller process has nothing to save, and so is spared a descriptor. Raising it leaves that much
// growth out of the account.
constexpr int64_t kLeastResidentBytes = 24 * kMiB;

// An allocator that tells nothing is taken to lose this share of its live bytes between blocks.
constexpr int64_t kStuckShareOfLive = 4;

struct Readings {
  std::atomic<bool> are_enabled{false};
  std::atomic<bool> trust_size{true};
  std::atomic<bool> is_large{false};
};
constinit Readings g_readings;

// Among threads, one descriptor that is kept does less harm than one that comes and goes.
bool may_be_large() {
  if (platform::resource_usage().peak_rss_bytes < kLeastResidentBytes) return false;
  if (platform::has_had_threads()) return true;
  refresh_own_peak();
  return own_resource_usage().peak_rss_bytes >= kLeastResidentBytes;
}

}  // namespace

void enable_resident_readings() {
  platform::glibc::recognise_layout();
  platform::open_first_arena();
  g_readings.are_enabled = true;
}

bool has_resident_readings() { return g_readings.are_enabled.load(std::memory_order_relaxed); }

bool is_large_enough_to_read() { return g_readings.is_large.load(std::memory_order_relaxed); }

void distrust_allocator_size() { g_readings.trust_size = false; }

policy::ResidentReading count_resident_memory() {
  const counters::Totals& totals = counters::totals();
  policy::ResidentReading reading;
  reading.dip_bytes = counters::take_heap_dip_bytes();
  reading.released_bytes = take_released_bytes();
  reading.live_bytes = std::max<int64_t>(totals.live_bytes() - totals.tagged_bytes(), 0);
  reading.allocated_bytes = totals.allocated_bytes();
  reading.freed_bytes = totals.freed_bytes();
  if (!g_readings.trust_size) return reading;
  if (const std::optional<int64_t> heap_bytes = platform::glibc_heap_bytes()) {
    reading.allocator_bytes =
        *heap_bytes + std::clamp<int64_t>(totals.live_mapped_bytes(), 0, reading.live_bytes);
  }
  return reading;
}

policy::ResidentReading measure_resident_memory() {
  assert_free_to_block();
  if (!g_readings.is_large) g_readings.is_large = may_be_large();
  const std::optional<platform::Resident> resident =
      g_readings.is_large ? read_resident() : std::nullopt;
  policy::ResidentReading reading = count_resident_memory();
  if (resident) {
    note_resident_bytes(resident->bytes);
    reading.anonymous_bytes = resident->anonymous_bytes;
    reading.file_bytes = resident->bytes - resident->anonymous_bytes;
  }
  if (platform::is_next_allocator_glibc() || !g_readings.trust_size) return reading;
  // What bypasses the hooks still goes to glibc.
  if (const std::optional<int64_t> bytes = platform::other_allocators_resident_bytes()) {
    reading.allocator_bytes = *bytes + std::max<int64_t>(counters::totals().unseen_bytes(), 0);
  }
  return reading;
}

int64_t most_stuck_bytes(const policy::ResidentReading& reading) {
  // Only whole pages go back, so up to two of each hole stay.
  if (platform::is_next_allocator_glibc())
    return counters::totals().most_holes() * 2 * getpagesize();
  // Where threads release their own pages later, the next readings show how much went.
  const bool is_seen =
      reading.allocator_bytes || (reading.anonymous_bytes && platform::has_heaps_per_thread());
  return is_seen ? policy::kNeverBytes : reading.live_bytes / kStuckShareOfLive;
}

}  // namespace gcpace::pacer
