// Watches the session from a thread of the command, so that a slow disk stalls neither the host nor
// the passing on of signals. It samples each process, and turns events into a trace and a log.
#pragma once

#include <map>
#include <optional>
#include <thread>

#include "cli/run/recording/decision_log.h"
#include "cli/run/recording/family_watch.h"
#include "cli/run/recording/journals.h"
#include "cli/run/session.h"
#include "cli/trace/writer.h"
#include "cli/watch/control_group.h"
#include "cli/watch/watch.h"

namespace gcpace::cli {

class Recorder {
 public:
  // Call with signals blocked, once the program has been started. `kills` is from before that.
  Recorder(const RunCommand& run, Session& session, OomKills kills, pid_t pid, int64_t start_ns);

  // Stops watching, and adds what was seen here, and how each process ended, to its figures.
  void stop(const Outcome& outcome);
  // After stop(). Adds what the processes took together.
  void add_family_to(Json& summary, const Report& report) const;
  // Null unless a trace was asked for.
  TraceWriter* trace() { return trace_ ? &*trace_ : nullptr; }

 private:
  void watch(const std::stop_token& stop);
  void drain();
  // True if it is running.
  bool sample(size_t number);
  void note_endings(const Outcome& outcome);

  Session& session_;
  OomKills kills_;
  pid_t pid_;
  int64_t start_ns_;
  std::optional<TraceWriter> trace_;
  Journals journals_;
  std::optional<DecisionLog> log_;
  std::map<size_t, Watch> watches_;  // By place in the session page.
  FamilyWatch family_;
  std::jthread thread_;
};

}  // namespace gcpace::cli
