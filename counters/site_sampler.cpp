#include "counters/site_sampler.h"

#include <sys/mman.h>

#include "counters/sites/runtime_stack.h"
#include "counters/sites/tables.h"
#include "platform/errno_guard.h"
#include "platform/sandbox/silence.h"

namespace gcpace::counters {
namespace {

// The sampled blocks that are live. A free looks at one bucket's addresses: one cache line.
constexpr size_t kWays = 8;
struct Blocks {
  struct Sample {
    Site* site;
    int64_t bytes;
    uint64_t collections;  // How many had begun when it was allocated.
  };
  std::array<std::array<std::atomic<void*>, kWays>, 1 << kBucketBits> addresses;
  std::array<std::array<Sample, kWays>, 1 << kBucketBits> samples;
};

constinit std::atomic<bool> g_collecting{false};
constinit std::atomic<uint64_t> g_collections{0};
constinit Blocks* g_blocks = nullptr;
constinit int64_t g_bytes_per_sample = 0;
constinit std::atomic<Sites*> g_sites{nullptr};

// Uniform around the mean, so that samples cannot fall in step with a loop.
int64_t next_gap(ThreadSampler& sampler) {
  sampler.random = mix(sampler.random + reinterpret_cast<uintptr_t>(&sampler));
  return 1 + static_cast<int64_t>((sampler.random >> 16) % (2 * g_bytes_per_sample));
}

void follow(void* block, const Blocks::Sample& sample) {
  const size_t bucket = bucket_of(block);
  for (size_t way = 0; way < kWays; ++way) {
    // The same address means that its last free bypassed the hooks.
    std::atomic<void*>& address = g_blocks->addresses[bucket][way];
    void* held = address.load(std::memory_order_acquire);
    if (held != block && (held != nullptr || !address.compare_exchange_strong(held, block))) {
      continue;
    }
    // Nobody can free the block before malloc has returned it.
    g_blocks->samples[bucket][way] = sample;
    if (held == nullptr) ++g_bucket_sizes[bucket];
    return;
  }
}

void record(Sites& sites, void* block, int64_t bytes) {
  std::array<void*, Site::kMaxFrames + 6> buffer{};
  const NativeStack native = NativeStack::capture(buffer);
  Site& site = site_of(sites, native.addresses, read_runtime_stack(sites, native));
  site.allocated_bytes += bytes;
  follow(block, {&site, bytes, g_collections.load(std::memory_order_relaxed)});
}

FreedBy who_frees(const Blocks::Sample& sample) {
  // A collection cannot free what was made after it began.
  const bool met_collection = sample.collections != g_collections.load(std::memory_order_relaxed);
  ThreadSampler& sampler = t_sampler;
  if (met_collection && g_collecting.load(std::memory_order_relaxed)) return FreedBy::kCollector;
  if (sampler.busy) return FreedBy::kProgram;
  const platform::ErrnoGuard keep_errno;
  sampler.busy = true;
  const FreedBy cause = ask_who_frees(met_collection);
  sampler.busy = false;
  return cause;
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
  if (memory == MAP_FAILED || !prepare_tables()) return false;
  g_blocks = static_cast<Blocks*>(memory);
  g_bytes_per_sample = bytes_per_sample;
  g_sampling = true;
  return true;
}

bool samples_sites() { return g_sampling.load(std::memory_order_relaxed); }

void record_sites_in(Sites* sites) { g_sites = g_sampling ? sites : nullptr; }

void set_collecting(bool collecting) {
  if (collecting) ++g_collections;
  g_collecting = collecting;
}

void reset_sampling_in_child() {
  if (!g_sampling) return;
  g_sites = nullptr;
  reset_tables_in_child();
  forget_readers_in_child();
  platform::system_call(SYS_madvise, g_blocks, sizeof(Blocks), MADV_DONTNEED);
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
  const platform::CallPermit unwinding;
  if (!unwinding) return;
  const platform::ErrnoGuard keep_errno;
  sampler.busy = true;
  record(*sites, block, weight);
  sampler.busy = false;
}

void sample_free(void* block) {
  const Blocks::Sample sample = take_sample(block);
  if (sample.site == nullptr) return;
  const FreedBy cause = who_frees(sample);
  if (cause != FreedBy::kShutdown) sample.site->freed_bytes += sample.bytes;
  if (cause == FreedBy::kCollector) sample.site->waited_bytes += sample.bytes;
}

void unsample(void* block) {
  const Blocks::Sample sample = take_sample(block);
  if (sample.site != nullptr) sample.site->allocated_bytes -= sample.bytes;
}

}  // namespace gcpace::counters
