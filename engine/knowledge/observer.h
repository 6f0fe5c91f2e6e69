// Joins the counts with what the sensors have read, into the observation that the rules see.
#pragma once

#include "engine/knowledge/setup.h"
#include "policy/resident/other_growth.h"
#include "policy/resident/refill.h"
#include "policy/resident/untouched.h"

namespace gcpace::engine {

class Observer {
 public:
  void on(const Counted& counts);
  void on(const TimedFaults& timed);
  void on(const ReadLimit& read, const policy::Observation& now);
  void on(const ReadResident& read) { untouched_.follow(counts_.huge_bytes, read.bytes); }
  // True if there is growth that waits for the runtime to tell how much of it is its own heap.
  bool on(const ReadAccount& read, const Setup& setup);
  // A heap that has shrunk explains the fall that follows, before the runtime is asked again.
  void on(const ReadHeap& read, const Setup& setup);
  // Returns the bytes that went.
  int64_t on(const Released& released);
  // The sender resets the increases of the counts at the same moment.
  void reset_growth(bool major);
  // After each reading between collections, and at the end of each requested one.
  void follow_refill() { refill_.follow(other_.level_bytes(), counts_.cpu_ns.value_or(0)); }
  void restart_refill() { refill_.restart(other_.level_bytes(), counts_.cpu_ns.value_or(0)); }
  // The child's CPU clock starts again, and observations show it running on.
  void restart_in_child();

  [[nodiscard]] policy::Observation observe(const Counted& counts, const Setup& setup) const;
  // The part of its CPU time that is this process's own.
  [[nodiscard]] int64_t own_cpu_ns(const policy::Observation& now) const {
    return now.process_cpu_ns - inherited_cpu_ns_;
  }
  [[nodiscard]] const Counted& counts() const { return counts_; }
  // Whether a ReadResident is needed before the next decision.
  [[nodiscard]] bool doubts_huge_blocks(const Setup& setup) const;

  [[nodiscard]] const policy::ResidentAccount& account() const { return account_; }
  [[nodiscard]] int64_t other_growth_bytes() const { return other_.level_bytes(); }
  [[nodiscard]] std::optional<int64_t> faults_timed_ns() const { return faults_timed_ns_; }
  // Empty until it has been measured or given.
  [[nodiscard]] std::optional<double> fault_ns_per_byte(const Setup& setup) const;

  [[nodiscard]] const policy::MemoryUse& last_memory_use() const { return memory_; }
  [[nodiscard]] std::optional<int64_t> limit_read_ns() const { return limit_read_ns_; }
  // Whether the limit may be in sight by now, with the growth that the account has seen since.
  [[nodiscard]] bool is_limit_in_sight() const {
    return !policy::MemoryUse{memory_.limit_bytes, memory_.used_bytes + risen_bytes_}.is_far();
  }
  [[nodiscard]] bool has_exceeded_limit() const { return has_exceeded_limit_; }
  // The last reading, plus growth since then as if none of it reused resident pages.
  [[nodiscard]] policy::MemoryUse memory_use(const policy::Observation& now) const;

 private:
  Counted counts_;
  std::optional<int64_t> first_ns_;
  int64_t inherited_cpu_ns_ = 0;
  std::optional<double> fault_ns_per_byte_;
  std::optional<int64_t> faults_timed_ns_;

  policy::ResidentAccount account_;
  policy::OtherGrowth other_;
  policy::Refill refill_;
  int64_t own_bytes_ = 0;
  policy::UntouchedBlocks untouched_;
  policy::TouchedShare touched_;

  policy::MemoryUse memory_;
  int64_t touched_live_bytes_ = 0;  // At that reading.
  int64_t risen_bytes_ = 0;         // Of resident memory, since that reading.
  std::optional<int64_t> limit_read_ns_;
  bool has_exceeded_limit_ = false;
};

}  // namespace gcpace::engine
