// Moves each process's journal from shared memory into the trace.
#pragma once

#include <set>

#include "cli/run/session.h"
#include "cli/trace/writer.h"

namespace gcpace::cli {

class Journals {
 public:
  void drain(Session& session, TraceWriter& trace, int64_t start_ns);

 private:
  std::set<size_t> ended_;  // By place in the session page.
};

}  // namespace gcpace::cli
