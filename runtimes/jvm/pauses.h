// The JVM's pauses so far, from its performance counters. Reading them takes no lock and costs the
// JVM nothing, whereas any JVMTI environment makes it report each switch of virtual threads. Any
// thread.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {

// HotSpot counts three kinds apart. G1 uses them as named here, and Serial and Parallel the first
// two. ZGC and Shenandoah put the phases of their concurrent cycles under any.
enum PauseKind : uint8_t { kYoungPause, kFullPause, kCyclePause, kPauseKinds };

struct Pauses {
  struct OfKind {
    int64_t begun = 0;
    int64_t ended = 0;
    int64_t total_ns = 0;
    int64_t last_ns = 0;
  };
  std::array<OfKind, kPauseKinds> kinds{};
  int64_t stopped_ns = 0;  // At safepoints of any cause.

  [[nodiscard]] bool any_begun_since(const Pauses& earlier) const;
  // Exact if at most one of each kind has ended. Of several, only the last and the mean are known.
  [[nodiscard]] int64_t longest_ns_since(const Pauses& earlier) const;
};

class PauseCounters {
 public:
  void bind(const Tables& tables);
  // Otherwise everything reads as 0.
  [[nodiscard]] bool exist() const { return stopped_ != nullptr; }

  // These are safe in a hook.
  [[nodiscard]] Pauses read() const;
  // Changes whenever a pause ends.
  [[nodiscard]] int64_t stamp() const;

 private:
  struct OfKind {
    const int64_t* count = nullptr;
    const int64_t* total = nullptr;
    const int64_t* last_entry = nullptr;
    const int64_t* last_exit = nullptr;
  };
  std::array<OfKind, kPauseKinds> kinds_{};
  const int64_t* stopped_ = nullptr;
};

}  // namespace gcpace::runtimes::jvm
