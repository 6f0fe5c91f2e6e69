#include "platform/libraries/bundled_allocators.h"

#include <sys/mman.h>
#include <sys/sysinfo.h>

#include <algorithm>
#include <cstdlib>

#include "platform/files.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

constexpr int kPageOut = 21;  // MADV_PAGEOUT
constexpr ssize_t kJemallocsDecayMs = 10'000;
// The program can map nothing during one call, which takes a few milliseconds for this much.
constexpr uintptr_t kPageOutStepBytes = 16 * kMiB;

struct Mapping {
  uintptr_t start = 0;
  uintptr_t end = 0;
  int64_t resident_bytes = 0;
};

// As /proc/PID/smaps writes an address.
uintptr_t parse_address(std::string_view digits) {
  uintptr_t address = 0;
  for (const char digit : digits)
    address = 16 * address + (digit > '9' ? digit - 'a' + 10 : digit - '0');
  return address;
}

}  // namespace

void purge_jemalloc_in(const LoadedObject& library) {
  using Control = int (*)(const char*, void*, size_t*, void*, size_t);
  const auto control = reinterpret_cast<Control>(library.find_function_ending("mallctl"));
  const CallPermit permit;
  ssize_t decay_ms = -1;
  size_t size = sizeof decay_ms;
  if (control == nullptr || !permit) return;
  control("opt.dirty_decay_ms", &decay_ms, &size, nullptr, 0);
  if (decay_ms < 0 || decay_ms > kJemallocsDecayMs) return;
  control("arena.4096.purge", nullptr, nullptr, nullptr, 0);  // MALLCTL_ARENAS_ALL
}

void purge_mimalloc_in(const LoadedObject& library) {
  const auto collect = reinterpret_cast<void (*)(bool)>(library.find_function_ending("mi_collect"));
  const CallPermit permit;
  if (collect != nullptr && permit && secure_getenv("MIMALLOC_PURGE_DELAY") == nullptr)
    collect(true);
}

// Only the kernel knows which of those pages have been written to again, so it alone can take the
// others. It would send the pages that are in use to swap, and so there must be none of either.
void drop_lazily_freed_pages() {
  struct sysinfo machine {};
  if (system_call(SYS_sysinfo, &machine) != 0) return;
  Mapping mapping;
  for_each_line("/proc/self/smaps", [&](std::string_view line) {
    if (line.find('-') < line.find(':')) {
      mapping.start = parse_address(take_until(line, '-'));
      mapping.end = parse_address(take_until(line, ' '));
    }
    mapping.resident_bytes = bytes_under("Rss", line).value_or(mapping.resident_bytes);
    const int64_t lazy_bytes = bytes_under("LazyFree", line).value_or(0);
    const int64_t used_bytes = mapping.resident_bytes - lazy_bytes;
    if (lazy_bytes == 0 || used_bytes > (machine.totalswap == 0 ? lazy_bytes : 0)) return;
    for (uintptr_t at = mapping.start; at < mapping.end; at += kPageOutStepBytes) {
      system_call(SYS_madvise, at, std::min(kPageOutStepBytes, mapping.end - at), kPageOut);
    }
  });
}

}  // namespace gcpace::platform
