#include "cli/trace/sampled_run.h"

#include "cli/trace/fields.h"
#include "cli/trace/format.h"
#include "cli/trace/reading/limits.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::Figures;

// The longest trace is about thirty years.
constexpr double kMostSeconds = 1e9;

// Never 0, which stands for no time.
int64_t time_in(const Json& seconds) {
  if (!seconds.is_number()) return 0;
  return static_cast<int64_t>(std::clamp(seconds.get<double>(), 0.0, kMostSeconds) * kSecondNs) + 1;
}

void add_sample(Figures& figures, const Json& record) {
  gcpace_stats& stats = figures.stats;
  counters::Evidence& evidence = figures.evidence;
  stats.live_bytes = number_in(record, "live_bytes");
  stats.peak_live_bytes = std::max(stats.peak_live_bytes, stats.live_bytes);
  stats.allocated_bytes = stats.peak_live_bytes;
  const int64_t resident_bytes = number_in(record, "rss_bytes");
  stats.peak_rss_bytes = std::max(stats.peak_rss_bytes, resident_bytes);
  const std::span<const counters::Moment> points = evidence.history.points();
  const counters::Moment last = points.empty() ? counters::Moment{} : points.back();
  counters::Moment moment =
      counters::divide({std::max(time_in(record.at("t_s")), last.time_ns + 1)},
                       {resident_bytes, resident_bytes}, {}, stats.live_bytes);
  for (size_t part = 0; record.contains("parts") && part < counters::kPartCount; ++part) {
    moment.parts[part] = number_in(record["parts"], kMemoryParts[part]);
  }
  moment.objects_bytes = moment.parts[counters::kManagedHeap];
  moment.collected_bytes =
      last.collected_bytes +
      std::max(std::exchange(evidence.inside.collected.bytes, 0),
               last.parts[counters::kGarbage] - moment.parts[counters::kGarbage]);
  evidence.history.add(moment);
  evidence.examined_ns = time_in(record.value("examined_s", Json()));
}

void add_collection(Figures& figures, const Json& record) {
  gcpace_stats& stats = figures.stats;
  const int64_t fall_bytes =
      counters::bounded(number_in(record, "live_before_bytes") - number_in(record, "live_bytes"));
  int64_t& unsampled_bytes = figures.evidence.inside.collected.bytes;
  unsampled_bytes = counters::bounded(unsampled_bytes + fall_bytes);
  ++stats.collections;
  if (record.at("kind") == "major") ++stats.major_collections;
  if (record.at("reason") == "own") return;
  ++stats.requested_collections;
  stats.reclaimed_bytes = counters::bounded(stats.reclaimed_bytes + fall_bytes);
  figures.evidence.largest_reclaim_bytes =
      std::max(figures.evidence.largest_reclaim_bytes, fall_bytes);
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

void SampledRun::add(const Json& record) {
  if (!record.contains("t_s")) return;
  const int64_t pid = number_in(record, "pid");
  if (!places_.contains(pid)) {
    if (processes_.size() == kMostProcesses) return;
    places_[pid] = processes_.size();
    processes_.emplace_back().pid = pid;
  }
  Figures& figures = processes_[places_[pid]];
  const Json& type = record["type"];
  if (type == "sample") add_sample(figures, record);
  if (type == "collection") add_collection(figures, record);
  if (type == "request") ++figures.stats.requests;
  if (type == "decline") ++figures.stats.declined_requests;
}

std::vector<Json> SampledRun::summaries(const Json& header) {
  std::vector<Json> all;
  all.reserve(processes_.size());
  for (Figures& figures : processes_) all.push_back(summary_from_samples(figures, header));
  return all;
}

}  // namespace gcpace::cli
