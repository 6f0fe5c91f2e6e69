#include "pacer/sensors/fault_cost.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>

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

struct Measured {
  std::optional<double> ns_per_byte;
  int64_t next_ns = 0;
};
constinit Guarded<Measured> g_measured;

// From mapping to unmapping, in memory that is set up as the allocator's is.
std::optional<double> time_fresh_pages() {
  const int64_t start_ns = platform::thread_cpu_ns();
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
  for (size_t at = 0; at < bytes; at += page_bytes) start[at] = 1;
  const bool huge = platform::this_threads_faults() - faults < 4;
  munmap(mapping, 2 * kHugePageBytes);
  return static_cast<double>(platform::thread_cpu_ns() - start_ns) /
         static_cast<double>(huge ? kHugePageBytes : bytes);
}

}  // namespace

void measure_fault_cost_if_due() {
  assert_free_to_block();
  {
    const Locked held;
    const int64_t now_ns = platform::monotonic_ns();
    if (settings(held).page_fault_ns != 0 || now_ns < g_measured.with(held).next_ns) return;
    g_measured.with(held).next_ns = now_ns + kPeriodNs;
  }
  std::array<double, kTries> costs{};
  for (double& cost : costs) cost = time_fresh_pages().value_or(0);
  std::ranges::sort(costs);
  if (costs.front() <= 0) return;
  const double median = costs[kTries / 2];
  const Locked held;
  std::optional<double>& known = g_measured.with(held).ns_per_byte;
  known = (known.value_or(median) + median) / 2;
}

std::optional<double> fault_ns_per_byte(const Held& held) {
  if (const int64_t given_ns = settings(held).page_fault_ns; given_ns != 0) {
    return policy::real(given_ns) / policy::real(policy::kPageBytes);
  }
  return g_measured.with(held).ns_per_byte;
}

}  // namespace gcpace::pacer
