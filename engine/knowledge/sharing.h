// After a fork, both sides share their pages until one writes to them. A major writes all over the
// heap, so it costs as much memory as it copies, in the child and in the parent alike.
#pragma once

#include "engine/actions.h"
#include "engine/knowledge/collections.h"
#include "policy/budget.h"

namespace gcpace::engine {

class Sharing {
 public:
  // With what a major in a quiet program is hoped to free. To free that would now save nothing.
  void on_fork(const Setup& setup, const policy::ResidentAccount& account, double quiet_bytes);
  // Its hopes start from nothing.
  void restart_in_child() { quiet_bytes_ = 0; }
  // The other side may have gone, or have written to the pages.
  void on(const ReadSharing& read, const policy::Observation& now);
  // A whole major copies nothing from now on. It still reads all that was inherited, so a busy
  // program keeps to partial ones as before.
  void on_spared() { is_spared_ = true; }
  // After each collection.
  void on_end(const policy::Collection& done);
  void follow(const Setup& setup, const policy::Observation& now);

  [[nodiscard]] bool is_shared() const { return copied_bytes_ >= policy::kWorthwhileBytes; }
  // Whether a whole major is likely to free more than it would copy, given what else is hoped for.
  [[nodiscard]] bool is_worth_copying(const policy::Observation& now,
                                      const policy::CollectorModel& model,
                                      double quiet_bytes) const;
  [[nodiscard]] int64_t unshared_heap_bytes(const Setup& setup) const {
    return std::max<int64_t>(setup.heap_bytes - heap_bytes_, 0);
  }
  // Reading it visits every page.
  [[nodiscard]] bool affords_reading() const { return readings_.affords(); }
  [[nodiscard]] int64_t read_ns() const { return read_ns_; }

 private:
  bool is_spared_ = false;
  int64_t copied_bytes_ = 0;  // By the next whole major.
  // At the fork.
  int64_t heap_bytes_ = 0;
  int64_t allocator_bytes_ = 0;
  double quiet_bytes_ = 0;
  double freed_by_minors_bytes_ = 0;  // Since then.
  policy::Budget readings_;
  int64_t read_ns_ = 0;
};

}  // namespace gcpace::engine
