// Which of the program's threads may serve a request. Many objects, such as SQLite connections and
// Tk windows, must be finalized on the thread that made them, which is usually the main one. Other
// threads get a turn only once they have shown that the work is theirs. Any thread may call this.
#pragma once

#include <atomic>

#include "pacer/runtime.h"
#include "platform/units.h"

namespace gcpace::runtimes::cpython {

class Turn {
 public:
  void on_request(bool on_main_thread) {
    counted_to_bytes_ = pacer::live_bytes();
    main_has_answered_ = false;
    at_quiet_point_ = on_main_thread && pacer::current_order().reason == pacer::Reason::kQuietPoint;
  }

  // The main thread has said that this is a good time.
  [[nodiscard]] bool is_at_quiet_point() const { return at_quiet_point_; }
  bool take_quiet_point() { return at_quiet_point_.exchange(false); }

  // While a request waits. Growth is put down to the thread that notices it.
  void on_growth(bool on_main_thread) {
    const int64_t grown_bytes = pacer::live_bytes() - counted_to_bytes_;
    if (grown_bytes >= 0 && grown_bytes < kMiB) return;
    counted_to_bytes_ += grown_bytes;
    if (grown_bytes > 0 && !on_main_thread) others_bytes_ += grown_bytes;
  }

  void on_main_thread_running() {
    main_is_away_ = false;
    main_has_answered_ = true;
  }
  // Since the request was last made.
  [[nodiscard]] bool has_main_thread_answered() const { return main_has_answered_; }

  // `main_is_away` if the main thread has run no Python code since it was asked to.
  void on_served(bool main_is_away) {
    others_bytes_ = 0;
    main_is_away_ = main_is_away;
  }

  [[nodiscard]] bool is_anyones() const {
    if (main_is_away_ || others_bytes_ >= kPatienceBytes) return true;
    const pacer::Reason reason = pacer::current_order().reason;
    return reason == pacer::Reason::kMemoryLimit || reason == pacer::Reason::kQuietPoint;
  }

 private:
  // What other threads may add while a request waits for the main one. Raising it costs that much
  // memory in a program whose main thread wakes often and allocates no container.
  static constexpr int64_t kPatienceBytes = 16 * kMiB;

  std::atomic<int64_t> counted_to_bytes_{0};
  std::atomic<int64_t> others_bytes_{0};
  std::atomic<bool> main_is_away_{false};
  std::atomic<bool> main_has_answered_{false};
  std::atomic<bool> at_quiet_point_{false};
};

}  // namespace gcpace::runtimes::cpython
