#include "counters/sites/tables.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "platform/libraries/loaded_object.h"
#include "platform/sandbox/silence.h"
#include "platform/sync.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::counters {
namespace {

using platform::LoadedObject;

// The holder may be off its core, or stopped by a collector's signal.
constexpr int64_t kLockPatienceNs = 5 * kMillisecondNs;
// The last sites are kept for stacks that are cut down to a line and a few native frames, so that a
// line that goes wrong late in a long run still has a place.
constexpr size_t kReservedSites = 3072;
constexpr size_t kShortStackFrames = 2;

// From a hash to a number of up to 20 bits. Looking one up takes no lock.
template <size_t kSize>
class Index {
 public:
  // `add` runs with `lock` held, and gives the number for a hash that is new.
  template <typename Add>
  std::optional<uint32_t> find_or_add(uint64_t hash, platform::RecursiveLock& lock, Add add) {
    const uint64_t key = (hash | kNumberMask) & ~(kNumberMask >> 1);  // Never 0.
    for (size_t probe = 0; probe < kProbes; ++probe) {
      std::atomic<uint64_t>& entry = entries_[((hash >> 40) + probe) % kSize];
      if (entry.load(std::memory_order_acquire) == 0) {
        if (!lock.lock_within(kLockPatienceNs)) break;
        const std::optional<uint32_t> number = entry == 0 ? add() : std::nullopt;
        if (number) entry = key | *number;
        lock.unlock();
      }
      const uint64_t held = entry.load(std::memory_order_acquire);
      if (held == 0) break;
      if ((held ^ key) <= kNumberMask >> 1) return held ^ key;
    }
    return {};
  }

 private:
  static constexpr uint64_t kNumberMask = (1 << 21) - 1;
  static constexpr size_t kProbes = 64;
  std::array<std::atomic<uint64_t>, kSize> entries_;
};

struct Indexes {
  Index<16384> sites;
  Index<32768> lines;
  Index<32768> names;
};

constinit Indexes* g_indexes = nullptr;
constinit std::array<char, 256> g_program_path{};  // The loader has no name for it.
constinit platform::RecursiveLock g_lock;          // For adding to any table.

uint64_t hash_of(std::string_view text) {
  uint64_t hash = mix(text.size() + 1);
  for (uint64_t word = 0; text.size() >= sizeof word; text.remove_prefix(sizeof word)) {
    std::memcpy(&word, text.data(), sizeof word);
    hash = mix(hash + word);
  }
  uint64_t rest = 0;
  for (const char byte : text) rest = rest << 8 | static_cast<uint8_t>(byte);
  return mix(mix(hash + rest));
}

std::optional<uint32_t> place_of_name(Sites& sites, std::string_view name, uint64_t hash) {
  return g_indexes->names.find_or_add(hash, g_lock, [&]() -> std::optional<uint32_t> {
    const uint32_t start = sites.text_bytes;
    if (start + name.size() >= sites.text.size()) return {};
    std::ranges::copy(name, &sites.text[start]);
    sites.text_bytes += name.size() + 1;
    return start;
  });
}

uint32_t library_number(Sites& sites, const LoadedObject& object) {
  const std::string_view path = *object.path() != '\0' ? object.path() : text_in(g_program_path);
  for (uint32_t number = 0; number < sites.library_count; ++number) {
    if (text_in(sites.libraries[number]) == path) return number;
  }
  if (sites.library_count >= sites.libraries.size()) return UINT32_MAX;
  TextWriter(sites.libraries[sites.library_count]) << path;
  return sites.library_count++;
}

// The libraries of a live stack cannot be unloaded, so this is when they are named.
void describe(Site& site, Sites& sites, std::span<void*> stack) {
  const LoadedObject ours = LoadedObject::containing(&g_indexes);
  for (void* address : stack) {
    const LoadedObject object = LoadedObject::containing(address);
    if (!object || object == ours || site.frame_count == Site::kMaxFrames) continue;
    site.frames[site.frame_count++] = {library_number(sites, object),
                                       static_cast<uint32_t>(object.offset_of(address))};
  }
}

Site* find_site(Sites& sites, std::span<void*> stack, const Site::Lines& lines, size_t capacity) {
  uint64_t hash = mix(lines.blamed + 1);
  for (void* address : stack) {
    // Generated code is left out of a site, so it must not tell two apart.
    if (LoadedObject::containing(address)) hash = mix(hash + reinterpret_cast<uintptr_t>(address));
  }
  for (const uint16_t place : std::span(lines.places).first(lines.count)) hash = mix(hash + place);
  const auto number = g_indexes->sites.find_or_add(hash, g_lock, [&]() -> std::optional<uint32_t> {
    if (sites.site_count >= capacity) return {};
    Site& site = sites.sites[sites.site_count];
    describe(site, sites, stack);
    site.lines = lines;
    return sites.site_count++;
  });
  return number ? &sites.sites[*number] : nullptr;
}

}  // namespace

bool prepare_tables() {
  void* memory =
      mmap(nullptr, sizeof(Indexes), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return false;
  g_indexes = static_cast<Indexes*>(memory);
  if (readlink("/proc/self/exe", g_program_path.data(), g_program_path.size() - 1) < 0) {
    TextWriter(g_program_path) << "the program";
  }
  return true;
}

void reset_tables_in_child() {
  g_lock.forget_other_threads();
  platform::system_call(SYS_madvise, g_indexes, sizeof(Indexes), MADV_DONTNEED);
}

std::optional<uint16_t> place_of_line(Sites& sites, std::string_view file,
                                      std::string_view function, int32_t number) {
  const uint64_t file_hash = hash_of(file);
  const uint64_t function_hash = hash_of(function);
  const uint64_t hash = mix(mix(mix(file_hash) + function_hash) + static_cast<uint32_t>(number));
  return g_indexes->lines.find_or_add(hash, g_lock, [&]() -> std::optional<uint32_t> {
    if (sites.line_count >= sites.lines.size()) return {};
    const auto file_place = place_of_name(sites, file, file_hash);
    const auto function_place = place_of_name(sites, function, function_hash);
    if (!file_place || !function_place) return {};
    sites.lines[sites.line_count] = {*file_place, *function_place, number};
    return sites.line_count++;
  });
}

Site& site_of(Sites& sites, std::span<void*> stack, const Site::Lines& lines) {
  if (Site* site = find_site(sites, stack, lines, sites.sites.size() - kReservedSites))
    return *site;
  Site::Lines blamed;
  if (lines.blamed < lines.count) blamed = {1, 0, {lines.places[lines.blamed]}};
  const auto innermost = stack.first(std::min(stack.size(), kShortStackFrames));
  Site* site = find_site(sites, innermost, blamed, sites.sites.size() - kReservedSites / 3);
  if (site == nullptr) site = find_site(sites, {}, blamed, sites.sites.size());
  return site != nullptr ? *site : sites.overflow;
}

}  // namespace gcpace::counters
