#include "preload/counting.h"

#include "counters/site_sampler.h"
#include "pacer/hold.h"
#include "pacer/host_threads.h"
#include "pacer/pacer.h"
#include "pacer/publishing.h"
#include "platform/errno_guard.h"
#include "runtimes/discovery.h"

namespace gcpace::preload {
namespace {

using counters::t_counter;
using platform::BlockSizes;

counters::Charge charge_for(void* block) {
  if (has_glibc_header(block)) return counters::charge_for_glibc_block(block);
  const platform::NextAllocator& next = platform::next_allocator();
  if (next.sizes == BlockSizes::kUnknown) return 0;
  return counters::charge_for_usable_size(next.usable_size(block));
}

bool is_sampling() { return counters::g_sampling.load(std::memory_order_relaxed); }

void sample(void* block, counters::Charge charge) {
  if (charge != 0) counters::sample_allocation(block, counters::usable_size_of(charge));
}

void flush() {
  pacer::track_this_thread();
  counters::flush_this_thread();
  pacer::publish_bytes();
}

// As in Ruby, only a fresh allocation raises a request. If one may be due, the next will flush.
[[gnu::cold]] void flush_without_request() {
  const platform::ErrnoGuard keep_errno;
  flush();
  if (pacer::has_listener() && pacer::is_check_due()) counters::flush_this_thread(false);
}

}  // namespace

void* flush_after_allocating(void* block, const void* caller) {
  const platform::ErrnoGuard keep_errno;
  flush();
  // The loader calls malloc with this thread's TLS table half updated, and a runtime may read it.
  if (platform::in_dynamic_loader(caller)) return block;
  runtimes::discover_from_allocation(caller);
  pacer::on_growth();
  pacer::hold_if_ahead(caller);
  return block;
}

void* count_other_allocation(void* block, const void* caller) {
  if (block == nullptr) return nullptr;
  const counters::Charge charge = charge_for(block);
  if (is_sampling() && !platform::in_dynamic_loader(caller)) sample(block, charge);
  if (!t_counter.allocated.spend(charge)) return block;
  return flush_after_allocating(block, caller);
}

void flush_and_free(void* block) {
  flush_without_request();
  platform::g_next_allocator.free(block);
}

void count_other_and_free(void* block) {
  if (block == nullptr) return;
  if (is_sampling()) counters::sample_free(block);
  if (t_counter.freed.spend(charge_for(block))) {
    flush_and_free(block);
  } else {
    platform::g_next_allocator.free(block);
  }
}

void* calloc_for_loader(size_t count, size_t size) {
  void* block = platform::g_next_allocator.calloc(count, size);
  const platform::ErrnoGuard keep_errno;
  if (block != nullptr && t_counter.allocated.spend(charge_for(block))) flush();
  pacer::on_new_thread_or_library();
  return block;
}

void* count_and_reallocate(void* block, size_t size) {
  const platform::NextAllocator& next = platform::next_allocator();
  const counters::Charge before = charge_for(block);
  if (is_sampling()) counters::sample_free(block);  // Before another thread can get its address.
  void* resized = next.realloc(block, size);
  if (resized == nullptr && size != 0) return nullptr;  // It failed, and the block stays.
  // Both sides go into one batch: the free alone would lower the mark that `increase` counts from.
  bool full = t_counter.freed.spend(before);
  if (resized != nullptr) {
    const counters::Charge after = charge_for(resized);
    if (is_sampling()) sample(resized, after);
    full |= t_counter.allocated.spend(after);
  }
  if (full) [[unlikely]] {
    flush_without_request();
  }
  return resized;
}

}  // namespace gcpace::preload
