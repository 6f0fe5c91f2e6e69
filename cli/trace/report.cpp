#include "cli/trace/report.h"

#include <map>

#include "cli/output_files.h"
#include "cli/page.h"
#include "cli/trace/reader.h"

namespace gcpace::cli {
namespace {

constexpr size_t kMostProcesses = 256;
constexpr size_t kShownProcesses = 8;
constexpr size_t kShownSites = 15;
// Collections are too lumpy to show over less.
constexpr double kGcShareCpuNs = 100e6;

// Keeps the lowest and the highest point of each stretch of time, and doubles the stretches when
// there are too many, so that peaks survive in a trace of any length.
class Series {
 public:
  void add(double time_s, double value) {
    const Point point{time_s, value};
    merge(static_cast<int64_t>(std::clamp(time_s, 0.0, 1e9) / stretch_s_), {point, point});
    if (stretches_.size() <= kMostStretches) return;
    stretch_s_ *= 2;
    for (const auto& [index, extremes] : std::exchange(stretches_, {})) merge(index / 2, extremes);
  }

  [[nodiscard]] Json to_json() const {
    Json points = Json::array();
    for (const auto& [index, extremes] : stretches_) {
      const auto [first, second] = std::minmax(extremes.first, extremes.second);
      points.push_back(Json::array({first.first, first.second}));
      if (second != first) points.push_back(Json::array({second.first, second.second}));
    }
    return points;
  }

 private:
  using Point = std::pair<double, double>;
  using Extremes = std::pair<Point, Point>;
  static constexpr size_t kMostStretches = 600;

  void merge(int64_t index, const Extremes& more) {
    auto& [low, high] = stretches_.try_emplace(index, more).first->second;
    if (more.first.second < low.second) low = more.first;
    if (more.second.second > high.second) high = more.second;
  }

  double stretch_s_ = 1e-4;
  std::map<int64_t, Extremes> stretches_;
};

struct Process {
  void add(const Json& record) {
    const Json& type = record.at("type");
    if (type == "summary") summary = record;
    if (type == "site" && sites.size() < kShownSites && record.at("stack").is_array())
      sites.push_back(record);
    if (type != "sample" && type != "collection") return;
    const auto number = [&](const char* key) { return record.at(key).get<double>(); };
    const double time_s = number("t_s");
    if (type == "collection") {
      const double began_s = time_s - number("gc_cpu_ns") / 1e9;
      series[record.at("reason") == "own" ? "own" : "requested"].add(began_s,
                                                                     number("live_before_bytes"));
      series["live"].add(began_s, number("live_before_bytes"));
      if (number("limit_bytes") > 0)
        series["limit"].add(time_s, number("live_bytes") + number("limit_bytes"));
      ++collections;
    } else {
      series["resident"].add(time_s, number("rss_bytes"));
      if (const double cpu_ns = number("process_cpu_ns") - process_cpu_ns;
          cpu_ns >= kGcShareCpuNs) {
        series["gc_percent"].add(
            time_s, std::clamp(100 * (number("gc_cpu_ns") - gc_cpu_ns) / cpu_ns, 0.0, 100.0));
        process_cpu_ns += cpu_ns;
        gc_cpu_ns = number("gc_cpu_ns");
      }
    }
    series["live"].add(time_s, number("live_bytes"));
  }

  std::map<std::string, Series> series;
  Json summary;
  Json sites = Json::array();
  int64_t collections = 0;
  double process_cpu_ns = 0;
  double gc_cpu_ns = 0;
};

}  // namespace

int execute_command(const ReportCommand& command) {
  std::map<int64_t, Process> processes;
  const TraceInfo trace = read_trace(command.trace, [&](const Json& record) {
    if (!record.contains("pid")) return;
    const auto pid = record.at("pid").get<int64_t>();
    if (processes.size() < kMostProcesses || processes.contains(pid)) processes[pid].add(record);
  });
  if (processes.empty())
    throw Failure(Failure::kFailed, printable(command.trace) + " has no process in it");

  // Those that collected come before their launchers.
  std::vector<std::pair<int64_t, Process>> shown(processes.begin(), processes.end());
  std::stable_partition(shown.begin(), shown.end(),
                        [](const auto& entry) { return entry.second.collections > 0; });
  Json data = {{"command", trace.header.value("command", Json(""))},
               {"gc_cpu_target_percent", trace.header.value("gc_cpu_target_percent", Json(5))},
               {"warnings", trace.warnings}};
  if (shown.size() > kShownProcesses) {
    data["warnings"].push_back("only " + std::to_string(kShownProcesses) + " of " +
                               std::to_string(shown.size()) + " processes are shown");
    shown.resize(kShownProcesses);
  }
  for (auto& [pid, process] : shown) {
    Json entry = {{"pid", pid}, {"summary", process.summary}, {"sites", process.sites}};
    for (const char* name : {"live", "limit", "resident", "requested", "own", "gc_percent"}) {
      entry[name] = process.series[name].to_json();
    }
    data["processes"].push_back(entry);
  }
  const Output page{"--output", command.output};
  check_made_from(page, command.trace);
  replace_file(page, render_page(Page::kReport, data));
  return 0;
}

}  // namespace gcpace::cli
