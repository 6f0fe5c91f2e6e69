// Watches the session from a thread of the command, so that a slow disk stalls neither the host nor
// the passing on of signals. It samples each process, and turns events into a trace and a log.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <thread>

#include "cli/run/recording/decision_log.h"
#include "cli/run/session.h"
#include "cli/trace/writer.h"

namespace gcpace::cli {

class Recorder {
 public:
  // Call with signals blocked, once the program has been started.
  Recorder(const RunCommand& run, Session& session, int64_t start_ns);

  // Stops watching. A process that could not note its own last state gets the one seen here.
  void stop();
  // Null unless a trace was asked for.
  TraceWriter* trace() { return trace_ ? &*trace_ : nullptr; }

 private:
  struct Level {
    int64_t live_bytes;
    int64_t resident_bytes;
  };
  struct Watched {
    std::deque<Level> recent;
    bool ended = false;
  };

  void watch(const std::stop_token& stop);
  void drain();
  void sample(const counters::Figures& figures, Watched& watched);
  [[nodiscard]] Json record(const char* type, int64_t pid, int64_t now_ns) const;

  Session& session_;
  int64_t start_ns_;
  std::optional<TraceWriter> trace_;
  std::optional<DecisionLog> log_;
  std::map<size_t, Watched> watched_;  // By place in the session page.
  std::jthread thread_;
};

}  // namespace gcpace::cli
