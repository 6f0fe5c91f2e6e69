#include "counters/site_sampler.h"

#include <sys/mman.h>
#include <unistd.h>

#include "platform/errno_guard.h"
#include "platform/libraries/loaded_object.h"
#include "platform/libraries/unwinder.h"
#include "platform/sync.h"
#include "platform/text.h"

namespace gcpace::counters {
namespace {

using platform::LoadedObject;

// The sampled blocks that are live. A free looks at one bucket's addresses: one cache line.
constexpr size_t kWays = 8;
struct Blocks {
  struct Sample {
    Site* site;
    int64_t bytes;
  };
  std::array<std::array<std::atomic<void*>, kWays>, 1 << kBucketBits> addresses;
  std::array<std::array<Sample, kWays>, 1 << kBucketBits> samples;
};

constinit std::atomic<bool> g_collecting{false};
constinit Blocks* g_blocks = nullptr;
constinit std::array<char, 256> g_program_path{};  // The loader has no name for it.
constinit int64_t g_bytes_per_sample = 0;
constinit std::atomic<Sites*> g_sites{nullptr};
constinit platform::RecursiveLock g_lock;  // For adding to either table.

uint64_t mix(uint64_t value) { return (value ^ value >> 29) * 0x9E3779B97F4A7C15; }

// Uniform around the mean, so that samples cannot fall in step with a loop.
int64_t next_gap(ThreadSampler& sampler) {
  sampler.random = mix(sampler.random + reinterpret_cast<uintptr_t>(&sampler));
  return 1 + static_cast<int64_t>((sampler.random >> 16) % (2 * g_bytes_per_sample));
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
  const LoadedObject ours = LoadedObject::containing(&g_sites);
  const size_t first = 1;  // The module that unwinds.
  for (void* address : stack.subspan(std::min(first, stack.size()))) {
    const LoadedObject object = LoadedObject::containing(address);
    if (!object || object == ours || site.frame_count == Site::kMaxFrames) continue;
    site.frames[site.frame_count++] = {library_number(sites, object),
                                       static_cast<uint32_t>(object.offset_of(address))};
  }
}

Site& site_of(Sites& sites, std::span<void*> stack) {
  uint64_t hash = 1;
  for (void* address : stack) hash = mix(hash + reinterpret_cast<uintptr_t>(address)) | 1;
  constexpr size_t kProbes = 32;
  for (size_t probe = 0; probe < kProbes && !stack.empty(); ++probe) {
    Site& site = sites.sites[1 + ((hash >> 32) + probe) % (sites.sites.size() - 1)];
    if (site.hash == 0) {
      describe(site, sites, stack);
      site.hash = hash;
    }
    if (site.hash == hash) return site;
  }
  return sites.sites[0];
}

void record(Sites& sites, void* block, int64_t bytes) {
  std::array<void*, Site::kMaxFrames + 6> buffer{};
  const std::span<void*> stack = platform::capture_stack(buffer);
  if (!g_lock.lock_within(1'000'000)) return;
  Site& site = site_of(sites, stack);
  site.allocated_bytes += bytes;
  const size_t bucket = bucket_of(block);
  for (size_t way = 0; way < kWays; ++way) {
    // The same address means that its last free bypassed the hooks.
    void* held = g_blocks->addresses[bucket][way].load(std::memory_order_acquire);
    if (held != nullptr && held != block) continue;
    g_blocks->samples[bucket][way] = {&site, bytes};
    if (held == nullptr) ++g_bucket_sizes[bucket];
    g_blocks->addresses[bucket][way].store(block, std::memory_order_release);
    break;
  }
  g_lock.unlock();
}

// Its site is null if the block was not sampled, or sites are no longer recorded.
Blocks::Sample take_sample(void* block) {
  const size_t bucket = bucket_of(block);
  for (size_t way = 0; way < kWays; ++way) {
    std::atomic<void*>& address = g_blocks->addresses[bucket][way];
    if (address.load(std::memory_order_acquire) != block) continue;
    const Blocks::Sample sample = g_blocks->samples[bucket][way];
    address.store(nullptr, std::memory_order_release);
    --g_bucket_sizes[bucket];
    return g_sites.load(std::memory_order_relaxed) != nullptr ? sample : Blocks::Sample{};
  }
  return {};
}

}  // namespace

bool start_sampling(int64_t bytes_per_sample) {
  void* memory =
      mmap(nullptr, sizeof(Blocks), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return false;
  g_blocks = static_cast<Blocks*>(memory);
  g_bytes_per_sample = bytes_per_sample;
  if (readlink("/proc/self/exe", g_program_path.data(), g_program_path.size() - 1) < 0) {
    TextWriter(g_program_path) << "the program";
  }
  g_sampling = true;
  return true;
}

void record_sites_in(Sites* sites) { g_sites = g_sampling ? sites : nullptr; }

void set_collecting(bool collecting) { g_collecting = collecting; }

void reset_sampling_in_child() {
  if (!g_sampling) return;
  g_sites = nullptr;
  g_lock.forget_other_threads();
  madvise(g_blocks, sizeof(Blocks), MADV_DONTNEED);
  for (auto& size : g_bucket_sizes) size.store(0, std::memory_order_relaxed);
}

void sample_allocation(void* block, size_t bytes) {
  ThreadSampler& sampler = t_sampler;
  if (sampler.random == 0) sampler.bytes_left += next_gap(sampler);
  // A block of several gaps is always sampled, at its own size, and uses up none of them.
  auto weight = static_cast<int64_t>(bytes);
  if (weight < 2 * g_bytes_per_sample) {
    for (weight = 0; sampler.bytes_left <= 0; weight += g_bytes_per_sample) {
      sampler.bytes_left += next_gap(sampler);
    }
  } else {
    sampler.bytes_left += weight;
  }
  Sites* sites = g_sites.load(std::memory_order_relaxed);
  if (weight == 0 || sites == nullptr || sampler.busy) return;
  const platform::ErrnoGuard keep_errno;
  sampler.busy = true;
  record(*sites, block, weight);
  sampler.busy = false;
}

void sample_free(void* block) {
  const Blocks::Sample sample = take_sample(block);
  if (sample.site == nullptr) return;
  sample.site->freed_bytes += sample.bytes;
  if (g_collecting.load(std::memory_order_relaxed)) sample.site->waited_bytes += sample.bytes;
}

void unsample(void* block) {
  const Blocks::Sample sample = take_sample(block);
  if (sample.site != nullptr) sample.site->allocated_bytes -= sample.bytes;
}

}  // namespace gcpace::counters
