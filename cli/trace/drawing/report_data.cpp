#include "cli/trace/drawing/report_data.h"

#include <map>

#include "cli/explain/text.h"
#include "cli/failure.h"
#include "cli/trace/drawing/series.h"
#include "cli/trace/drawing/stacks.h"
#include "cli/trace/format.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/reading/summary_shape.h"
#include "cli/trace/sampled_run.h"
#include "cli/trace/stored.h"

namespace gcpace::cli {
namespace {

constexpr size_t kShownRows = 15;
// Collections are too lumpy to show over less.
constexpr double kGcShareCpuNs = 100e6;
// A stretch of this length with less CPU time than that is shown by itself, as idle.
constexpr double kGcShareSeconds = 0.5;

double number(const Json& record, const char* key) { return record.at(key).get<double>(); }

class Process {
 public:
  void set_summary(const Json& excerpt) { summary_.emplace(excerpt); }

  void add_collection(const Json& record) {
    const double time_s = number(record, "t_s");
    const double began_s = time_s - number(record, "gc_cpu_ns") / 1e9;
    const double before = number(record, "live_before_bytes");
    const double after = number(record, "live_bytes");
    series_[record.at("reason") == "own" ? "own" : "requested"].add(began_s, before);
    series_["live"].add(began_s, before);
    series_["live"].add(time_s, after);
    if (const double limit = number(record, "limit_bytes"); limit > 0) {
      series_["limit"].add(time_s, after + limit);
    }
  }

  void add_sample(const Json& record) {
    const double time_s = number(record, "t_s");
    series_["resident"].add(time_s, number(record, "rss_bytes"));
    series_["live"].add(time_s, number(record, "live_bytes"));
    if (record.contains("parts")) add_parts(time_s, record.at("parts"));
    const double cpu_ns = number(record, "process_cpu_ns") - process_cpu_ns_;
    if (cpu_ns < kGcShareCpuNs && time_s - gc_time_s_ < kGcShareSeconds) return;
    const double gc_ns = number(record, "gc_cpu_ns") - gc_cpu_ns_;
    series_["gc_percent"].add(time_s, std::clamp(100 * gc_ns / std::max(cpu_ns, 1.0), 0.0, 100.0));
    gc_time_s_ = time_s;
    process_cpu_ns_ += cpu_ns;
    gc_cpu_ns_ += gc_ns;
  }

  Json to_json() {
    Json entry = {{"summary", summary_.value_or(nullptr)}};
    for (const char* name :
         {"live", "limit", "resident", "parts", "requested", "own", "gc_percent"}) {
      entry[name] = series_[name].to_json();
    }
    return entry;
  }

 private:
  void add_parts(double time_s, const Json& parts) {
    std::vector<double> bytes;
    double total = 0;
    for (const char* part : kMemoryParts) total += bytes.emplace_back(number(parts, part));
    series_["parts"].add(time_s, total, bytes);
  }

  std::map<std::string, Series> series_;
  std::optional<Json> summary_;
  double process_cpu_ns_ = 0;
  double gc_cpu_ns_ = 0;
  double gc_time_s_ = 0;
};

class Gatherer {
 public:
  void add_record(const Json& record) {
    if (!record.contains("pid")) return;
    const auto pid = record.at("pid").get<int64_t>();
    Process* process = find(pid);
    if (process == nullptr) return;
    const Json& type = record.at("type");
    if (type == "sample") process->add_sample(record);
    if (type == "collection") process->add_collection(record);
    if (type == "summary") add_summary(record);
    if (type == "site") stacks_.add(pid, record);
    sampled_.add(record);
  }

  void add_summary(const Json& summary) {
    Process* process = find(summary.at("pid").get<int64_t>());
    if (process == nullptr) return;
    const Json excerpt = excerpt_of(summary, kShownRows);
    process->set_summary(excerpt);
    if (excerpt.contains("total")) total_ = excerpt["total"];
    if (leader_.is_null()) {
      leader_ = excerpt;
    } else {
      leader_["children"] = Json::array({excerpt});
      leader_ = Json(foremost_process(leader_));
    }
  }

  void add_to(Json& data, const Json& header) {
    if (leader_.is_null()) {
      for (const Json& summary : sampled_.summaries(header)) add_summary(summary);
    }
    data["total"] = total_;
    data["foremost_pid"] = leader_.is_null() ? Json() : leader_["pid"];
    if (has_more_processes_) {
      data["warnings"].push_back("only the first " + std::to_string(kMostProcesses) +
                                 " processes are shown");
    }
    if (stacks_.left_out() > 0) {
      data["warnings"].push_back("the page has no room for the stacks of the last " +
                                 std::to_string(stacks_.left_out()) +
                                 " sites; gcpace folded writes them all");
    }
    data["frames"] = stacks_.frames();
    Json& entries = data["processes"] = Json::array();
    for (auto& [pid, process] : processes_) {
      Json& entry = entries.emplace_back(process.to_json());
      entry["pid"] = pid;
      entry["sites"] = stacks_.take_sites(pid);
    }
  }

 private:
  // Null if there is no room for it.
  Process* find(int64_t pid) {
    if (processes_.size() < kMostProcesses || processes_.contains(pid)) return &processes_[pid];
    has_more_processes_ = true;
    return nullptr;
  }

  std::map<int64_t, Process> processes_;
  Stacks stacks_;
  SampledRun sampled_;
  Json leader_;  // The summary that `gcpace explain` would lead with.
  Json total_;
  bool has_more_processes_ = false;
};

}  // namespace

Json read_report_data(const std::string& path) {
  Gatherer gatherer;
  const Stored stored = read_stored(path, [&](const Json& record) { gatherer.add_record(record); });
  const Json& top = stored.summary ? *stored.summary : stored.trace.header;
  if (stored.summary) gatherer.add_summary(top);
  if (stored.summary && top.contains("children")) {
    for (const Json& child : top.at("children")) gatherer.add_summary(child);
  }
  const Json target = top.value("gc_cpu_target_percent", Json());
  Json data = {{"command", top.value("command", "")},
               {"is_trace", !stored.summary},
               {"gc_cpu_target_percent", target.is_number() ? target : Json()},
               {"parts", kMemoryParts},
               {"warnings", stored.trace.warnings}};
  gatherer.add_to(data, top);
  if (data["processes"].empty()) {
    throw Failure(Failure::kFailed, printable(path) + " has no process in it");
  }
  return data;
}

}  // namespace gcpace::cli
