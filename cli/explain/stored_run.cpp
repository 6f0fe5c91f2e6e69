#include "cli/explain/stored_run.h"

#include <map>

#include "cli/failure.h"
#include "cli/trace/fields.h"
#include "cli/trace/format.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/stored.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::Figures;

// The longest trace is about thirty years.
constexpr double kMostSeconds = 1e9;

void add_sample(Figures& figures, const Json& record) {
  gcpace_stats& stats = figures.stats;
  stats.live_bytes = number_in(record, "live_bytes");
  stats.allocated_bytes = stats.peak_live_bytes = std::max(stats.peak_live_bytes, stats.live_bytes);
  const int64_t resident_bytes = number_in(record, "rss_bytes");
  stats.peak_rss_bytes = std::max(stats.peak_rss_bytes, resident_bytes);
  const double seconds = std::clamp(record.at("t_s").get<double>(), 0.0, kMostSeconds);
  counters::MemoryHistory& history = figures.evidence.history;
  counters::Moment moment{
      std::max(static_cast<int64_t>(seconds * kSecondNs), history.last().time_ns + 1),
      stats.allocated_bytes,
      counters::divide({resident_bytes, resident_bytes}, {}, stats.live_bytes)};
  for (size_t part = 0; record.contains("parts") && part < counters::kPartCount; ++part) {
    moment.parts[part] = number_in(record["parts"], kMemoryParts[part]);
  }
  history.add(moment);
}

void add_collection(Figures& figures, const Json& record) {
  gcpace_stats& stats = figures.stats;
  ++stats.collections;
  if (record.at("kind") == "major") ++stats.major_collections;
  if (record.at("reason") == "own") return;
  ++stats.requested_collections;
  const int64_t fall_bytes =
      counters::bounded(number_in(record, "live_before_bytes") - number_in(record, "live_bytes"));
  stats.reclaimed_bytes = counters::bounded(stats.reclaimed_bytes + fall_bytes);
  figures.evidence.largest_reclaim_bytes =
      std::max(figures.evidence.largest_reclaim_bytes, fall_bytes);
}

void add_record(Figures& figures, const Json& record) {
  const Json& type = record["type"];
  if (type == "sample") add_sample(figures, record);
  if (type == "collection") add_collection(figures, record);
  if (type == "request") ++figures.stats.requests;
  if (type == "decline") ++figures.stats.declined_requests;
}

Json summary_from_samples(Figures& figures, const Json& header) {
  const bool has_runtime = figures.stats.collections + figures.stats.requests > 0;
  TextWriter(figures.runtime) << (has_runtime ? "unknown" : "none");
  if (const auto policy = header.find("policy"); policy != header.end() && policy->is_string()) {
    TextWriter(figures.policy) << policy->get<std::string>();
  }
  TextWriter(figures.note(counters::Topic::kSites))
      << "the trace stops before the run did, so this is from its samples, and savings are left "
         "out";
  report::diagnose(figures);
  return summary_of(figures);
}

}  // namespace

Json summary_of_stored(const std::string& path) {
  std::vector<Json> processes;
  std::vector<Figures> sampled;
  std::map<int64_t, size_t> places;
  Stored stored = read_stored(path, [&](const Json& record) {
    if (record["type"] == "summary" && processes.size() < kMostProcesses)
      processes.push_back(record);
    if (!record.contains("t_s")) return;
    const int64_t pid = number_in(record, "pid");
    if (!places.contains(pid)) {
      if (sampled.size() == kMostProcesses) return;
      places[pid] = sampled.size();
      sampled.emplace_back().pid = pid;
    }
    add_record(sampled[places[pid]], record);
  });
  if (stored.summary) return std::move(*stored.summary);
  if (processes.empty()) {
    for (Figures& figures : sampled)
      processes.push_back(summary_from_samples(figures, stored.trace.header));
  }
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
