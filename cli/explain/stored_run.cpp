#include "cli/explain/stored_run.h"

#include "cli/failure.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/sampled_run.h"
#include "cli/trace/stored.h"

namespace gcpace::cli {

Json summary_of_stored(const std::string& path) {
  std::vector<Json> processes;
  SampledRun sampled;
  Stored stored = read_stored(path, [&](const Json& record) {
    if (record["type"] == "summary" && processes.size() < kMostProcesses)
      processes.push_back(record);
    sampled.add(record);
  });
  if (stored.summary) return std::move(*stored.summary);
  if (processes.empty()) processes = sampled.summaries(stored.trace.header);
  if (processes.empty())
    throw Failure(Failure::kFailed, printable(path) + ": the trace has no records");

  Json summary = {{"version", report::kSummaryVersion}};
  for (Json& process : processes) {
    for (const char* name : {"type", "version", "children", "unreported_children"})
      process.erase(name);
  }
  summary.update(processes.front());
  summary["children"] = std::vector(processes.begin() + 1, processes.end());
  return summary;
}

}  // namespace gcpace::cli
