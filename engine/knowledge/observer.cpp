#include "engine/knowledge/observer.h"

namespace gcpace::engine {
namespace {

using policy::real;

bool follows_other_memory(const Setup& setup) {
  return setup.runtime.own_memory != OwnMemory::kUntold && setup.is_auto();
}

bool discounts_untouched_bytes(const Setup& setup) {
  return setup.has_runtime && setup.runtime.discounts_untouched_bytes && setup.is_auto();
}

}  // namespace

void Observer::on(const Counted& counts) {
  counts_ = counts;
  first_ns_ = first_ns_.value_or(counts.now_ns);
}

void Observer::on(const TimedFaults& timed) {
  faults_timed_ns_ = counts_.now_ns;
  if (!(timed.ns_per_byte > 0)) return;
  fault_ns_per_byte_ = (fault_ns_per_byte_.value_or(timed.ns_per_byte) + timed.ns_per_byte) / 2;
}

void Observer::on(const ReadLimit& read, const policy::Observation& now) {
  memory_ = read.use;
  risen_bytes_ = 0;
  limit_read_ns_ = now.now_ns;
  has_exceeded_limit_ |= memory_.limit_bytes > 0 && memory_.used_bytes > memory_.limit_bytes;
  touched_live_bytes_ = read.live_bytes - now.untouched_bytes;
}

bool Observer::on(const ReadAccount& read, const Setup& setup) {
  const policy::ResidentReading& last = account_.last();
  if (read.reading.anonymous_bytes && last.anonymous_bytes) {
    const int64_t change_bytes = *read.reading.anonymous_bytes - *last.anonymous_bytes +
                                 read.reading.file_bytes - last.file_bytes;
    risen_bytes_ = std::max<int64_t>(risen_bytes_ + change_bytes, 0);
  }
  account_.follow(read.reading);
  touched_.follow(account_, counts_.huge_bytes);
  if (!follows_other_memory(setup)) {
    other_ = {};
    own_bytes_ = 0;
    return false;
  }
  if (!read.reading.anonymous_bytes) return false;
  const std::optional<int64_t> told_bytes =
      setup.runtime.own_memory == OwnMemory::kReportedHeap ? setup.heap_bytes : read.own_bytes;
  own_bytes_ = told_bytes.value_or(own_bytes_);
  return other_.follow(account_.other_bytes(), own_bytes_ + counts_.tagged_bytes,
                       told_bytes.has_value());
}

void Observer::on(const ReadHeap& read, const Setup& setup) {
  if (setup.runtime.own_memory != OwnMemory::kOnRequest) return;
  own_bytes_ = std::min(own_bytes_, read.resident_bytes);
}

int64_t Observer::on(const Released& released) {
  return released.is_last ? account_.follow_give_back(released.reading, released.most_stuck_bytes)
                          : account_.follow_step(released.reading);
}

void Observer::reset_growth(bool major) {
  counts_.increase_bytes = 0;
  if (major) counts_.old_increase_bytes = 0;
  untouched_.reset(major);
  if (major) touched_.start_again();
  other_.reset(major);
}

void Observer::restart_in_child() {
  // What the parent allocated is the parent's to collect.
  reset_growth(true);
  refill_ = {};
  if (!counts_.cpu_ns) return;
  inherited_cpu_ns_ += *counts_.cpu_ns;
  counts_.cpu_ns = 0;
}

bool Observer::doubts_huge_blocks(const Setup& setup) const {
  return discounts_untouched_bytes(setup) && untouched_.is_in_doubt(counts_.huge_bytes);
}

std::optional<double> Observer::fault_ns_per_byte(const Setup& setup) const {
  const int64_t given_ns = setup.settings.page_fault_ns;
  return given_ns > 0 ? real(given_ns) / real(policy::kPageBytes) : fault_ns_per_byte_;
}

policy::Observation Observer::observe(const Counted& counts, const Setup& setup) const {
  policy::Observation now;
  now.now_ns = counts.now_ns;
  // Without the CPU clock, elapsed time stands in for it.
  now.process_cpu_ns = counts.cpu_ns ? inherited_cpu_ns_ + *counts.cpu_ns
                                     : counts.now_ns - first_ns_.value_or(counts.now_ns);
  now.allocated_bytes = counts.allocated_bytes;
  now.mapped_bytes = counts.mapped_bytes;
  now.live_bytes = counts.live_bytes;
  now.increase_bytes = counts.increase_bytes;
  now.old_increase_bytes = counts.old_increase_bytes;

  const Attached& runtime = setup.runtime;
  now.has_generations = runtime.has_generations;
  now.has_slices = runtime.has_slices;
  now.brief_major = runtime.brief_major;
  now.guessed_major_ns =
      policy::clamp_bytes(real(setup.heap_bytes) * runtime.major_ns_per_heap_byte, 0);
  now.worst_guess_factor = runtime.worst_guess_factor;
  now.fault_ns_per_byte = fault_ns_per_byte(setup).value_or(now.fault_ns_per_byte);
  if (discounts_untouched_bytes(setup)) untouched_.take_from(now);
  if (follows_other_memory(setup)) {
    now.refilled_bytes = refill_.bytes();
    now.refilled_share = refill_.share();
    other_.add_to(setup.knobs(), now);
  }
  if (!setup.runtime.discounts_untouched_bytes) return now;
  // Other memory was seen to be resident, and tagged bytes are taken at their word.
  const double whole_share = (real(now.other_old_increase_bytes) + real(counts.tagged_bytes)) /
                             std::max(real(now.old_increase_bytes), 1.0);
  const double judged_share = std::clamp(1 - whole_share, 0.0, 1.0);
  now.touched_share = 1 - (1 - touched_.value()) * judged_share;
  now.faulted_share = 1 - (1 - touched_.of_fresh_blocks()) * judged_share;
  return now;
}

policy::MemoryUse Observer::memory_use(const policy::Observation& now) const {
  policy::MemoryUse use = memory_;
  use.used_bytes +=
      std::max<int64_t>(now.live_bytes - now.untouched_bytes - touched_live_bytes_, 0);
  return use;
}

}  // namespace gcpace::engine
