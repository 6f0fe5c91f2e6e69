// What a request goes on costing after it has shrunk the young generation: until that has grown
// back, it is collected more often. For the isolate's own thread.
#pragma once

#include <algorithm>

#include "platform/clock.h"
#include "runtimes/node/heap_watch.h"

namespace gcpace::runtimes::node {

class Regrowth {
 public:
  // V8 10 tells only at its end whether a major is of the kind that shrinks.
  void begin_major(const Api& v8, Isolate* isolate) {
    before_major_bytes_ = read_young_generation(v8, isolate).capacity_bytes;
  }
  void note_shrinking() { former_bytes_ = std::max(former_bytes_, before_major_bytes_); }

  void begin_young_collection(const Api& v8, Isolate* isolate) {
    extra_fraction_ = 0;
    if (former_bytes_ == 0) return;
    const int64_t bytes = read_young_generation(v8, isolate).capacity_bytes;
    if (bytes >= former_bytes_) {
      former_bytes_ = 0;
      return;
    }
    // At a quarter of the size, three collections in four would not have been needed.
    extra_fraction_ = 1 - policy::real(bytes) / policy::real(former_bytes_);
    began_cpu_ns_ = platform::process_cpu_ns();
  }

  // The part of its CPU time that is owed to requests.
  [[nodiscard]] int64_t end_young_collection() const {
    if (extra_fraction_ == 0) return 0;
    return static_cast<int64_t>(extra_fraction_ *
                                policy::real(platform::process_cpu_ns() - began_cpu_ns_));
  }

 private:
  int64_t before_major_bytes_ = 0;
  int64_t former_bytes_ = 0;  // 0 unless it is smaller than a request found it.
  double extra_fraction_ = 0;
  int64_t began_cpu_ns_ = 0;
};

}  // namespace gcpace::runtimes::node
