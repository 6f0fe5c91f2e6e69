// The ways to make a running HotSpot collect, and which of them its flags allow. Only the helper
// calls this, and, after bind(), only while it is attached to the JVM.
#pragma once

#include <cstdint>
#include <string_view>

#include "pacer/runtime.h"
#include "runtimes/jvm/api.h"
#include "runtimes/jvm/concurrent_calls.h"
#include "runtimes/jvm/heap/heap_calls.h"
#include "runtimes/jvm/heap/spaces.h"
#include "runtimes/jvm/heap/tight_heap.h"
#include "runtimes/jvm/pauses.h"

namespace gcpace::runtimes::jvm {

class Collector {
 public:
  // Once the JVM is up. Returns why it cannot be paced, or nothing.
  std::string_view bind(const platform::LoadedObject& library, Interface* vm, bool is_untested);
  // Each time that the helper has attached. False if the JVM cannot be called now.
  bool enter(Interface* jni) { return heap_.enter(jni); }

  [[nodiscard]] const PauseCounters& counters() const { return counters_; }
  [[nodiscard]] const SpaceCounters& spaces() const { return spaces_; }
  // Whether kFullPause means that the whole heap was collected with the program stopped.
  [[nodiscard]] bool counts_full_pauses() const { return !is_low_pause_; }

  // The heap's size, and what kind of brief major there is. Both change.
  [[nodiscard]] pacer::HeapState heap_state() const;

  // Serves the pending request, if it still stands. kRefused is final.
  enum class Outcome : uint8_t { kNothing, kCollected, kRefused };
  Outcome serve();
  // From any thread that sees that a pause has ended. Safe in a hook.
  void notice_pause() { concurrent_calls_.clear_flag_if_started(counters_); }
  // On the thread of the program's that has called System.gc(), even before bind().
  void collect_for_program(void (*collect)());

 private:
  // One of G1's concurrent cycles, as far as it has been followed.
  struct Cycle {
    Pauses seen;
    int64_t armed_ns = 0;
    int64_t live_bytes = 0;  // At its first pause.
    int64_t longest_pause_ns = 0;
  };

  [[nodiscard]] bool has_spare_timer() const;
  Outcome collect_now(bool concurrently);
  pacer::Report call_collector(bool concurrently);
  bool collect_by_cycle();
  bool follow(Cycle& cycle, bool may_repeat);
  // Given the live bytes when the young pause came.
  [[nodiscard]] bool may_have_missed_garbage(int64_t live_bytes) const;
  void set_timer(uint64_t from_ms, uint64_t to_ms);
  void finish(pacer::Report report) const;

  Interface* vm_ = nullptr;
  Interface* jvmti_ = nullptr;
  HeapCalls heap_;
  int64_t (*ms_since_whole_heap_seen_)() = nullptr;

  PauseCounters counters_;
  SpaceCounters spaces_;
  ConcurrentCalls concurrent_calls_;
  Shrinking shrinking_;
  const uint32_t* collections_ = nullptr;  // Null where one call always collects.
  uint64_t* timer_ms_ = nullptr;           // G1PeriodicGCInterval, if it starts concurrent cycles.
  const double* timer_load_threshold_ = nullptr;
  const int64_t* survivor_bytes_ = nullptr;
  const int64_t* desired_survivor_bytes_ = nullptr;
  bool is_low_pause_ = false;  // ZGC or Shenandoah.
  bool ignores_system_gc_ = false;
  bool is_concurrent_ = false;      // What System.gc() starts.
  int64_t shrinks_from_bytes_ = 0;  // 0 unless the order that is being served is to shrink.
};

}  // namespace gcpace::runtimes::jvm
