#include "preload/counting.h"

#include <algorithm>

#include "counters/site_sampler.h"
#include "pacer/acting/review.h"
#include "pacer/allocator/arenas.h"
#include "pacer/hooks.h"
#include "platform/errno_guard.h"
#include "runtimes/discovery.h"

namespace gcpace::preload {
namespace {

using counters::t_counter;
using platform::BlockSizes;

[[gnu::always_inline]] inline counters::Charge charge_for(void* block) {
  const platform::NextAllocator& next = platform::next_allocator();
  if (next.sizes == BlockSizes::kGlibcHeader) return counters::charge_for_glibc_block(block);
  if (next.sizes == BlockSizes::kUnknown) return 0;
  return counters::charge_for_usable_size(next.usable_size(block));
}

bool is_sampling() { return counters::g_sampling.load(std::memory_order_relaxed); }

bool is_glibc_block(const void* block) {
  return block != nullptr && platform::g_next_allocator.sizes == BlockSizes::kGlibcHeader;
}

bool ends_gap(counters::Charge charge) {
  return is_sampling() && charge != 0 && counters::ends_gap(counters::usable_size_of(charge));
}

[[gnu::always_inline]] inline void sample_free(void* block) {
  if (is_sampling() && counters::may_be_sampled(block)) counters::sample_free(block);
}

// Only a block that ends a batch is seen here, so one that is smaller stands for the whole batch.
void count_if_mapped(const void* block) {
  if (!is_glibc_block(block) ||
      (platform::chunk_header(block) & platform::kChunkIsMappedBit) == 0) {
    return;
  }
  const auto bytes =
      static_cast<int64_t>(platform::chunk_header(block) & ~platform::kChunkFlagBits);
  counters::add_mapped(std::max(bytes, counters::kMaxBatchBytes));
}

// A block that large always ends a batch.
int64_t huge_part(counters::Charge charge) {
  const auto bytes = static_cast<int64_t>(counters::usable_size_of(charge));
  return bytes >= counters::kHugeBytes ? bytes : 0;
}

void count_huge(int64_t change_bytes) {
  if (change_bytes != 0) counters::add_huge(change_bytes);
}

// And so does one of this size. Smaller ones that have a mapping are few, and left out.
int64_t large_mapped_part(const void* block) {
  if (!is_glibc_block(block) ||
      (platform::chunk_header(block) & platform::kChunkIsMappedBit) == 0) {
    return 0;
  }
  const auto bytes =
      static_cast<int64_t>(platform::chunk_header(block) & ~platform::kChunkFlagBits);
  return bytes > counters::kMaxBatchBytes + counters::kChargePaddingBytes ? bytes : 0;
}

void count_live_mapped(int64_t change_bytes) {
  if (change_bytes != 0) counters::add_live_mapped(change_bytes);
}

// True when it is time to flush.
bool spend_allocated(counters::Charge charge) {
  return counters::has_running_counts() ? counters::is_allocated_meter_due()
                                        : t_counter.allocated.spend(charge);
}

// A block that grows in many small steps would count as its whole size at each.
bool is_small_step(size_t from_bytes, size_t to_bytes) {
  const auto [less, more] = std::minmax(from_bytes, to_bytes);
  return more - less < less / 4;
}

// Without a `caller`, it might be the loader.
[[gnu::cold]] void flush_without_request(const void* caller = nullptr) {
  const platform::ErrnoGuard keep_errno;
  pacer::flush_batch();
  if (caller != nullptr && !platform::in_dynamic_loader(caller)) pacer::prompt_review();
  pacer::on_freed_or_resized();
}

void* spend(void* block, const void* caller, counters::Charge charge) {
  return t_counter.allocated.spend(charge) ? flush_after_allocating(block, caller) : block;
}

[[gnu::noinline]] void* sample_and_spend(void* block, const void* caller, counters::Charge charge) {
  if (!platform::in_dynamic_loader(caller)) {
    counters::sample_allocation(block, counters::usable_size_of(charge));
  }
  return spend(block, caller, charge);
}

[[gnu::always_inline]] inline void* count(void* block, const void* caller,
                                          counters::Charge charge) {
  return ends_gap(charge) ? sample_and_spend(block, caller, charge) : spend(block, caller, charge);
}

[[gnu::noinline]] void* count_any_allocation(void* block, const void* caller) {
  if (block == nullptr) return nullptr;
  if (!counters::has_running_counts()) return count(block, caller, charge_for(block));
  return counters::is_allocated_meter_due() ? flush_after_allocating(block, caller) : block;
}

[[gnu::noinline]] void count_any_and_free(void* block) {
  if (block == nullptr) return;
  sample_free(block);
  spend_and_free(block, charge_for(block));
}

// With --sites every glibc block comes through here, which then needs no stack frame.
void count_other_and_free(void* block) {
  if (!is_glibc_block(block) || counters::may_be_sampled(block)) {
    count_any_and_free(block);
  } else {
    spend_and_free(block, counters::charge_for_glibc_block(block));
  }
}

}  // namespace

constinit Free g_free_other = count_other_and_free;

void* flush_after_allocating(void* block, const void* caller) {
  const platform::ErrnoGuard keep_errno;
  count_if_mapped(block);
  count_live_mapped(large_mapped_part(block));
  const counters::Charge charge = charge_for(block);
  count_huge(huge_part(charge));
  pacer::flush_batch();
  pacer::choose_arena(counters::usable_size_of(charge));
  // The loader calls malloc with this thread's TLS table half updated, and a runtime may read it.
  if (platform::in_dynamic_loader(caller)) return block;
  runtimes::discover_from_allocation(caller);
  pacer::on_allocated(caller);
  pacer::prompt_review();
  pacer::serve_give_back();
  pacer::tidy_left_arena();
  return block;
}

void flush_and_free(void* block, const void* caller) {
  count_huge(-huge_part(charge_for(block)));
  count_live_mapped(-large_mapped_part(block));
  flush_without_request(caller);
  platform::g_next_allocator.free(block);
}

void flush_after_freeing(const void* caller) {
  // The rest of the batch is too small to matter beside a huge block.
  if (const int64_t bytes = counters::unflushed_freed_bytes(); bytes >= counters::kHugeBytes) {
    count_huge(-bytes);
  }
  flush_without_request(caller);
}

// With --sites this too sees every glibc block, and needs no stack frame.
void* count_other_allocation(void* block, const void* caller) {
  if (!is_glibc_block(block)) return count_any_allocation(block, caller);
  return count(block, caller, counters::charge_for_glibc_block(block));
}

void* finish_other_malloc(void* block, const void* caller) {
  if (counters::g_meter_places.kind != counters::MeterPlaces::Kind::kCountdown) {
    return count_other_allocation(block, caller);
  }
  return block != nullptr ? flush_after_allocating(block, caller) : nullptr;
}

void* calloc_for_loader(size_t count, size_t size) {
  void* block = platform::g_next_allocator.calloc(count, size);
  const platform::ErrnoGuard keep_errno;
  if (block != nullptr && spend_allocated(charge_for(block))) pacer::flush_batch();
  pacer::on_new_thread_or_library();
  return block;
}

void* count_and_reallocate(void* block, size_t size) {
  const platform::NextAllocator& next = platform::next_allocator();
  const counters::Charge before = charge_for(block);
  const bool small_step = before != 0 && is_small_step(counters::usable_size_of(before), size);
  // Before another thread can get its address.
  if (is_sampling() && counters::may_be_sampled(block)) {
    (small_step ? counters::unsample : counters::sample_free)(block);
  }
  const int64_t mapped_before = large_mapped_part(block);
  void* resized = next.realloc(block, size);
  if (resized == nullptr && size != 0) return nullptr;  // It failed, and the block stays.
  const counters::Charge after = resized != nullptr ? charge_for(resized) : 0;
  if (ends_gap(after)) counters::sample_allocation(resized, counters::usable_size_of(after));
  count_huge(huge_part(after) - huge_part(before));
  count_live_mapped(large_mapped_part(resized) - mapped_before);
  // Both sides go into one batch: the free alone would lower the mark that `increase` counts from.
  // The difference of two charges is one of bytes, with no block.
  const counters::Charge common = small_step ? std::min(before, after) : 0;
  bool full = false;
  if (counters::has_running_counts()) {
    if (common != 0) counters::skip_on_meters(counters::usable_size_of(common));
    full = counters::is_freed_meter_due();
  } else {
    full = t_counter.freed.spend(before - common);
  }
  full |= spend_allocated(after - common);
  if (full) [[unlikely]] {
    flush_without_request();
  }
  return resized;
}

}  // namespace gcpace::preload
