// The ways to make an isolate collect. Only its own thread may call these, from an interrupt.
#pragma once

#include <algorithm>

#include "platform/clock.h"
#include "platform/sync.h"
#include "runtimes/node/api.h"
#include "runtimes/node/threads.h"

namespace gcpace::runtimes::node {

// Whole collections of small objects took 1.2 to 2.
inline constexpr double kMajorNsPerHeapByte = 1.5;

// V8 starts incremental marking once it is told of 64 MiB more external memory, and while it marks,
// each such report takes a short step. Far more would make it collect all at once.
inline constexpr int64_t kExternalPressureBytes = 65 * kMiB;

// V8 takes marking to be over when this thread finds no work, even if other threads hold some, and
// then does all the rest in one pause. That is likely until they have spread over the heap, so this
// thread stays with them for a moment. Lowering it makes such pauses more frequent.
inline constexpr int64_t kHeadStartNs = 24 * kMillisecondNs;
inline constexpr int64_t kHeadStartSteps = 6;

// So far apart that no sample is taken.
inline constexpr uint64_t kSamplingIntervalBytes = uint64_t{1} << 40;

// A whole collection that also gives up what makes a busy program fast: the size of the young
// generation, spare pages, the optimiser's work in progress and WebAssembly's baseline code.
inline void collect_and_shrink(const Api& v8, Isolate* isolate) {
  v8.notify_pressure(isolate, kCriticalPressure);
}

// A debug build of Node seals the handle scope around its interrupts, and V8 aborts at a handle
// made there. The inner of two seals shows the current depth, and the outer the sealed one.
inline bool may_make_handles(const Api& v8, Isolate* isolate) {
  Seal outer{};
  Seal inner{};
  v8.seal(&outer, isolate);
  v8.seal(&inner, isolate);
  const bool is_open = inner.previously_sealed_depth != outer.previously_sealed_depth;
  v8.unseal(&inner);
  v8.unseal(&outer);
  return is_open;
}

// With its header, such an array is the largest object that goes on an ordinary page. A page has no
// room for a second, so only half of each is written.
inline constexpr int kFillerLength = 16382;
inline constexpr int64_t kFillerBytes = 128 * kKiB;
// Under --minor-ms the young generation reports only the pages that it has, and may take more.
inline constexpr int64_t kUnreportedYoungBytes = 128 * kMiB;

// V8 has no call for a young collection, so this makes garbage until one comes. It needs an open
// handle scope. It gives up well past the generation's size, in case no collection is seen.
inline void collect_young(const Api& v8, const Thread& thread) {
  const int64_t collections = thread.collections;
  int64_t left_bytes =
      2 * read_young_generation(v8, thread.isolate).capacity_bytes + kUnreportedYoungBytes;
  for (; left_bytes > 0 && thread.collections == collections; left_bytes -= kFillerBytes) {
    uintptr_t* handle = v8.make_array(thread.isolate, kFillerLength);
    // No inner scope can be opened, so the handle is set to the integer 0 to let the array die.
    // An odd handle is the array's own address, in a V8 that is built to keep no such slots.
    if (reinterpret_cast<uintptr_t>(handle) % 2 == 0) *handle = 0;
  }
}

// A whole collection like V8's own. The only public call that makes one without --expose-gc is the
// one that takes a sampled heap profile, so an empty profile is taken. False, with nothing done, if
// that cannot be: an isolate has one sampler, and the program may be using it.
inline bool collect_plainly(const Api& v8, const Thread& thread) {
  Isolate* isolate = thread.isolate;
  if (v8.is_untested || !may_make_handles(v8, isolate)) return false;
  HeapProfiler* profiler = v8.heap_profiler(isolate);
  if (!v8.start_sampling(profiler, kSamplingIntervalBytes, 1, kSamplingForcesCollection)) {
    return false;
  }
  AllocationProfile* profile = v8.take_profile(profiler);
  if (profile != nullptr) profile->methods->destroy_and_free(profile);
  v8.stop_sampling(profiler);
  if (profile == nullptr) return false;
  // Second-pass weak callbacks now wait for the event loop, or for the start of any collection.
  collect_young(v8, thread);
  return true;
}

// Starts incremental marking, or takes a step of it. V8's count ends up as it was.
inline void mark(const Api& v8, Isolate* isolate) {
  v8.adjust_external_bytes(isolate, kExternalPressureBytes);
  v8.adjust_external_bytes(isolate, -kExternalPressureBytes);
}

// After the first mark(). It takes about a quarter of the pause budget at most.
template <typename Predicate>
void give_head_start(const Api& v8, Isolate* isolate, int64_t budget_ns, Predicate is_marking) {
  const int64_t length_ns = std::min(kHeadStartNs, budget_ns / 4);
  const int64_t end_ns = platform::monotonic_ns() + length_ns;
  while (is_marking() && platform::monotonic_ns() < end_ns) {
    platform::sleep_ns(length_ns / kHeadStartSteps);
    mark(v8, isolate);
  }
}

}  // namespace gcpace::runtimes::node
