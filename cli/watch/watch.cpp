#include "cli/watch/watch.h"

#include <algorithm>
#include <utility>

#include "cli/trace/format.h"
#include "cli/watch/mappings.h"
#include "cli/watch/process_tree.h"
#include "policy/scales.h"
#include "report/memory.h"

namespace gcpace::cli {

std::optional<Sample> Watch::sample(const counters::Figures& figures, pid_t pid) {
  if (ended_ns_ != 0) return {};
  const int64_t now_ns = platform::monotonic_ns();
  const std::optional<ProcessUsage> usage = read_process_usage(pid);
  if (!usage || usage->has_exited()) {
    ended_ns_ = now_ns;
    if (exit_) signal_ = std::exchange(exit_, {})->signal();
    return {};
  }
  const gcpace_stats& stats = figures.stats;
  const int64_t counted_bytes =
      counters::bounded(stats.live_bytes) - counters::bounded(stats.tagged_bytes);
  // The process may read its memory seldom. What it has allocated and freed since then is free.
  counters::Inside inside = figures.evidence.inside;
  if (std::exchange(read_bytes_, inside.counted_bytes) != inside.counted_bytes) most_bytes_ = 0;
  most_bytes_ = std::max(most_bytes_, counted_bytes);
  inside.free_bytes = std::max(inside.free_bytes, most_bytes_ - counters::bounded(read_bytes_));
  const Sample sample{*usage, counters::divide({now_ns, stats.allocated_bytes},
                                               usage->resident.value_or(platform::Resident{}),
                                               inside, counted_bytes)};
  // The counts start again when the process executes another file.
  if (stats.allocated_bytes < allocated_bytes_ / 2 || usage->peak_bytes < peak_bytes_ / 2)
    *this = {};
  if (!exit_) {
    exit_ = std::make_unique<ExitStatus>(pid);
    parent_ = read_process_status(pid).value_or(ProcessStatus{}).parent;
  }
  allocated_bytes_ = stats.allocated_bytes;
  peak_bytes_ = std::max(peak_bytes_, usage->peak_bytes);
  if (usage->resident) history_.add(sample.moment);
  look_at_other_memory(figures, pid, sample.moment);
  return sample;
}

void Watch::look_at_other_memory(const counters::Figures& figures, pid_t pid,
                                 const counters::Moment& now) {
  budget_.earn(now.time_ns, policy::kWatchingShare, policy::kTickNs);
  if (now.parts[counters::kOther] < report::kNotableBytes || !budget_.affords() ||
      figures.stats.allocated_bytes == 0) {
    return;
  }
  const int64_t start_ns = platform::thread_cpu_ns();
  if (std::string name = main_mapper(pid, figures, now.parts); !name.empty())
    mapper_ = std::move(name);
  budget_.spend(policy::real(platform::thread_cpu_ns() - start_ns));
}

void Watch::complete(counters::Figures& figures) const {
  counters::Evidence& evidence = figures.evidence;
  // One that was killed freed nothing at the end.
  if (figures.finished && evidence.end_ns == 0) evidence.ends_unannounced = true;
  evidence.history.merge(history_, evidence.end_ns != 0 ? evidence.end_ns : INT64_MAX);
  TextWriter(evidence.mapper) << mapper_;
  evidence.peak_bytes = std::max(evidence.peak_bytes, peak_bytes_);
  int64_t& peak_bytes = figures.stats.peak_rss_bytes;
  peak_bytes = std::max(peak_bytes, peak_bytes_);
  for (const counters::Moment& point : evidence.history.points()) {
    peak_bytes = std::max(peak_bytes, counters::total_of(point.parts));
  }
}

Json record_of(const char* type, int64_t pid, int64_t now_ns, int64_t start_ns) {
  const int64_t microseconds = now_ns / 1000 - start_ns / 1000;
  return {{"type", type}, {"pid", pid}, {"t_s", static_cast<double>(microseconds) / 1e6}};
}

Json sample_record(const Sample& sample, const counters::Figures& figures, int64_t start_ns) {
  Json line = record_of("sample", figures.pid, sample.moment.time_ns, start_ns);
  line["live_bytes"] = figures.stats.live_bytes;
  line["rss_bytes"] = counters::total_of(sample.moment.parts);
  line["gc_cpu_ns"] = figures.stats.gc_cpu_ns;
  line["process_cpu_ns"] = sample.usage.cpu_ns;
  if (const int64_t examined_ns = figures.evidence.examined_ns; examined_ns > start_ns) {
    line["examined_s"] = record_of("", 0, examined_ns, start_ns)["t_s"];
  }
  line["tagged_bytes"] = figures.stats.tagged_bytes;
  for (const gcpace_tag_stats& tag :
       std::span(figures.tags).first(std::clamp<int64_t>(figures.tag_count, 0, GCPACE_MAX_TAGS))) {
    line["tags"][std::string(text_in(tag.name))] = tag.current_bytes;
  }
  for (size_t part = 0; part < counters::kPartCount; ++part) {
    line["parts"][kMemoryParts[part]] = sample.moment.parts[part];
  }
  return line;
}

}  // namespace gcpace::cli
