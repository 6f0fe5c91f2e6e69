// The parts of V8's and Node's embedding interfaces that the adapter uses. Their public headers fix
// every layout here, and it is the same from V8 10 to 14, except that structures grow at the end.
// A function whose parameters change gets another name, so a later V8 cannot be called wrongly.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::node {

struct Isolate;
struct Environment;
struct HeapProfiler;

using Version = std::pair<int64_t, int64_t>;
inline constexpr Version kOldestV8{10, 0};
inline constexpr Version kNewestTestedV8{14, 6};
inline constexpr int kCriticalPressure = 2;
inline constexpr int kYoungCollections = 1 | 2;  // v8::GCType
inline constexpr int kMarkSweepCompact = 4;
inline constexpr int kMarkingStarts = 8;
inline constexpr int kAllAvailableGarbage = 16;  // v8::GCCallbackFlags
inline constexpr int kSamplingForcesCollection = 1;

struct HeapStatistics {
  size_t total_bytes;
  size_t executable_bytes;
  size_t physical_bytes;
  size_t available_bytes;
  size_t used_bytes;
  size_t limit_bytes;
  size_t malloced_bytes;
  size_t external_bytes;
  std::array<size_t, 120> others;  // Seven are in use, and the rest is room for a later V8.

  // A V8 that had moved these fields would hardly keep them in this order of size.
  [[nodiscard]] bool is_plausible() const {
    return used_bytes > 0 && used_bytes <= total_bytes && total_bytes < limit_bytes &&
           physical_bytes > 0 && physical_bytes < limit_bytes;
  }
};

struct SpaceStatistics {
  const char* name;
  size_t bytes;
  size_t used_bytes;
  size_t available_bytes;
  size_t physical_bytes;
};

struct AllocationProfile {
  struct Methods {
    std::array<void*, 3> others;  // Two getters, and the destructor that does not free.
    void (*destroy_and_free)(AllocationProfile*);
  };
  const Methods* methods;
};

// v8::SealHandleScope, which forbids new handles at the current depth of handle scopes.
struct Seal {
  Isolate* isolate;
  void* previous_limit;
  int previously_sealed_depth;
};

struct Api {
  using GcCallback = void (*)(Isolate*, int type, int flags, void*);
  // Then nothing is used that depends on V8's heuristics, or on a pointer in one of its structures.
  bool is_untested;
  bool may_ignore_external_bytes;  // From V8 13 a flag makes it.
  // Until then, V8 10 would read somebody else's thread key. An untested version may lack it.
  const volatile bool* initialized;
  Isolate* (*current_isolate)();
  bool (*in_context)(Isolate*);
  void (*interrupt_isolate)(Isolate*, void (*)(Isolate*, void*), void*);
  void* (*current_context)(Isolate*);
  void (*add_prologue)(Isolate*, GcCallback, void*, int types);
  void (*add_epilogue)(Isolate*, GcCallback, void*, int types);
  void (*notify_pressure)(Isolate*, int level);
  void (*read_heap)(Isolate*, HeapStatistics*);
  bool (*read_space)(Isolate*, SpaceStatistics*, size_t index);
  int64_t (*adjust_external_bytes)(Isolate*, int64_t change);
  HeapProfiler* (*heap_profiler)(Isolate*);
  bool (*start_sampling)(HeapProfiler*, uint64_t interval_bytes, int frames, int flags);
  AllocationProfile* (*take_profile)(HeapProfiler*);
  void (*stop_sampling)(HeapProfiler*);
  uintptr_t* (*make_array)(Isolate*, int length);  // Returns a handle.
  void (*seal)(Seal*, Isolate*);
  void (*unseal)(Seal*);
  Environment* (*environment_of)(void* context);
  void (*add_cleanup_hook)(Isolate*, void (*)(void*), void*);
  void (*interrupt_environment)(Environment*, void (*)(void*), void*);

  void bind(Library& library, Version version) {
    is_untested = version > kNewestTestedV8;
    may_ignore_external_bytes = !is_untested && version.first >= 13;
    library.need(current_isolate, "_ZN2v87Isolate13TryGetCurrentEv");
    library.need(in_context, "_ZN2v87Isolate9InContextEv");
    library.need(interrupt_isolate, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
    library.need(current_context, "_ZN2v87Isolate17GetCurrentContextEv");
    library.need(
        add_prologue,
        "_ZN2v87Isolate21AddGCPrologueCallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEPvES4_S2_");
    library.need(
        add_epilogue,
        "_ZN2v87Isolate21AddGCEpilogueCallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEPvES4_S2_");
    library.need(notify_pressure,
                 "_ZN2v87Isolate26MemoryPressureNotificationENS_19MemoryPressureLevelE");
    library.need(read_heap, "_ZN2v87Isolate17GetHeapStatisticsEPNS_14HeapStatisticsE");
    library.need(environment_of, "_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE");
    library.need(add_cleanup_hook, "_ZN4node25AddEnvironmentCleanupHookEPN2v87IsolateEPFvPvES3_");
    library.need(interrupt_environment, "_ZN4node16RequestInterruptEPNS_11EnvironmentEPFvPvES2_");
    constexpr const char* kInitialized = "_ZN4node11per_process14v8_initializedE";
    if (is_untested) {
      library.want_variable(initialized, kInitialized);
      return;
    }
    library.need_variable(initialized, kInitialized);
    library.need(read_space, "_ZN2v87Isolate22GetHeapSpaceStatisticsEPNS_19HeapSpaceStatisticsEm");
    library.need(adjust_external_bytes, "_ZN2v87Isolate37AdjustAmountOfExternalAllocatedMemoryEl");
    library.need(heap_profiler, "_ZN2v87Isolate15GetHeapProfilerEv");
    library.need(start_sampling,
                 "_ZN2v812HeapProfiler25StartSamplingHeapProfilerEmiNS0_13SamplingFlagsE");
    library.need(take_profile, "_ZN2v812HeapProfiler20GetAllocationProfileEv");
    library.need(stop_sampling, "_ZN2v812HeapProfiler24StopSamplingHeapProfilerEv");
    library.need(make_array, "_ZN2v814PrimitiveArray3NewEPNS_7IsolateEi");
    library.need(seal, "_ZN2v815SealHandleScopeC1EPNS_7IsolateE");
    library.need(unseal, "_ZN2v815SealHandleScopeD1Ev");
  }
};

}  // namespace gcpace::runtimes::node
