// Follows one process's memory from outside. The process's own readings stop while it is in native
// code or when it is killed, and one with no runtime takes none.
#pragma once

#include <memory>

#include "cli/json.h"
#include "cli/watch/exit_status.h"
#include "cli/watch/process_usage.h"
#include "policy/budget.h"

namespace gcpace::cli {

struct Sample {
  ProcessUsage usage;
  counters::Moment moment;
};

class Watch {
 public:
  // `figures` are what the process has published. Empty if it has exited.
  std::optional<Sample> sample(const counters::Figures& figures, pid_t pid);
  // When it was first found to have exited, or 0. Its id may have been reused since.
  [[nodiscard]] int64_t ended_ns() const { return ended_ns_; }

  // When it was first seen.
  [[nodiscard]] pid_t parent() const { return parent_; }

  // The signal that killed it, or 0, if that could be learned.
  [[nodiscard]] std::optional<int> signal() const { return signal_; }

  // Adds what was seen here to the process's own figures.
  void complete(counters::Figures& figures) const;

 private:
  void look_at_other_memory(const counters::Figures& figures, pid_t pid,
                            const counters::Moment& now);

  policy::Budget budget_;
  std::string mapper_;
  counters::MemoryHistory history_{};
  int64_t peak_bytes_ = 0;
  int64_t allocated_bytes_ = 0;
  // The counted bytes at the process's own last reading, and the most that there have been since.
  int64_t read_bytes_ = 0;
  int64_t most_bytes_ = 0;
  int64_t ended_ns_ = 0;
  pid_t parent_ = 0;
  std::unique_ptr<ExitStatus> exit_;
  std::optional<int> signal_;
};

// The start of a trace's record. `start_ns` is when the trace began.
Json record_of(const char* type, int64_t pid, int64_t now_ns, int64_t start_ns);
Json sample_record(const Sample& sample, const counters::Figures& figures, int64_t start_ns);

}  // namespace gcpace::cli
