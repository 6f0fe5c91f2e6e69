#include "pacer/sensors/fault_cost.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "pacer/state/engine.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/glibc/layout.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

constexpr size_t kHugePageBytes = 2 * kMiB;
// This many pages are touched, unless the first turns out to be a huge one.
constexpr size_t kPages = 64;
// The median counts, since one try can be slowed many times over.
constexpr size_t kTries = 5;
// Raising it follows a machine whose load changes more slowly.
constexpr int64_t kPeriodNs = 10 * kSecondNs;

// From mapping to unmapping, in memory that is set up as the allocator's is.
std::optional<double> time_fresh_pages() {
  const platform::Stopwatch whole;
  void* mapping =
      mmap(nullptr, 2 * kHugePageBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) return {};
  if (platform::is_next_allocator_glibc() && platform::glibc::huge_page_mode() != 0) {
    madvise(mapping, 2 * kHugePageBytes, MADV_HUGEPAGE);
  }
  const size_t offset = -reinterpret_cast<uintptr_t>(mapping) % kHugePageBytes;
  volatile char* start = static_cast<char*>(mapping) + offset;
  const auto page_bytes = static_cast<size_t>(getpagesize());
  const size_t bytes = std::min(kPages * page_bytes, kHugePageBytes);
  const int64_t faults = platform::this_threads_faults();
  start[0] = 1;
  const int64_t first_touched_ns = platform::monotonic_ns();
  for (size_t at = page_bytes; at < bytes; at += page_bytes) start[at] = 1;
  const int64_t later_pages_ns = platform::monotonic_ns() - first_touched_ns;
  const int64_t faults_after = platform::this_threads_faults();
  munmap(mapping, 2 * kHugePageBytes);
  auto cost_ns = static_cast<double>(whole.elapsed_ns());
  if (faults_after - faults >= 4) return cost_ns / static_cast<double>(bytes);
  // A kernel that counts no faults does not tell whether the page was huge. Either way, what is
  // left of a huge page's worth would cost what the pages after the first did.
  if (faults_after == 0) {
    cost_ns += static_cast<double>(later_pages_ns) * static_cast<double>(kHugePageBytes - bytes) /
               static_cast<double>(bytes - page_bytes);
  }
  return cost_ns / static_cast<double>(kHugePageBytes);
}

}  // namespace

void measure_fault_cost_if_due() {
  assert_free_to_block();
  {
    const Locked held;
    const std::optional<int64_t> timed_ns = known(held).observer.faults_timed_ns();
    if (settings(held).page_fault_ns != 0 ||
        (timed_ns && platform::monotonic_ns() - *timed_ns < kPeriodNs)) {
      return;
    }
  }
  std::array<double, kTries> costs{};
  for (double& cost : costs) cost = time_fresh_pages().value_or(0);
  std::ranges::sort(costs);
  const Locked held;
  count(held);
  record(held, engine::TimedFaults{costs.front() > 0 ? costs[kTries / 2] : 0});
}

}  // namespace gcpace::pacer
