#include "cli/run/closing_lines.h"

#include <algorithm>
#include <set>

#include "cli/explain/text.h"
#include "cli/strings.h"
#include "counters/gc_overhead.h"
#include "report/cures.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::Figures;

std::string count(int64_t number, const std::string& noun) {
  return std::to_string(number) + " " + noun + (number == 1 ? "" : "s");
}

std::string runtime_of(const Figures& figures) {
  const std::string version = printable(text_in(figures.runtime_version));
  return printable(text_in(figures.runtime)) + (version.empty() ? "" : " " + version);
}

std::string describe_requests(const gcpace_stats& stats) {
  std::string text = "asked for " + count(stats.requests, "collection");
  if (stats.declined_requests > 0) {
    text += " (" + std::to_string(stats.declined_requests) + " declined)";
  }
  return text + ", which reclaimed " + size_text(stats.reclaimed_bytes) +
         (stats.reclaimed_bytes > stats.allocated_bytes ? ", not all of it from malloc" : "");
}

std::string describe_gc_cpu(const gcpace_stats& stats) {
  const double percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  return "GC CPU " + decimal_text(percent, 1) + "% in " + count(stats.collections, "collection");
}

std::string milliseconds(int64_t duration_ns) {
  return decimal_text(static_cast<double>(duration_ns) / kMillisecondNs, 1) + " ms";
}

std::string describe_pause(int64_t longest_ns) {
  return longest_ns > 0 ? "; longest pause " + milliseconds(longest_ns) : "";
}

// Empty if gcpace did nothing.
std::string describe_costs(const counters::Costs& costs) {
  if (costs.spent_cpu_ns == 0 && costs.given_back_bytes == 0) return "";
  std::string text = "spent " + milliseconds(costs.spent_cpu_ns) + " of CPU";
  if (costs.saved_cpu_ns > 0) {
    text += ", and saved about " + milliseconds(costs.saved_cpu_ns) + " of page faults";
  }
  if (costs.given_back_bytes > 0) text += "; gave back " + size_text(costs.given_back_bytes);
  return text;
}

std::string describe_children(const Report& report) {
  gcpace_stats all{};
  std::set<std::string> runtimes;
  int64_t longest_pause_ns = 0;
  for (const Figures& child : report.children) {
    runtimes.insert(runtime_of(child));
    longest_pause_ns = std::max(longest_pause_ns, child.longest_pause_ns);
    all.requests += child.stats.requests;
    all.declined_requests += child.stats.declined_requests;
    all.reclaimed_bytes += child.stats.reclaimed_bytes;
    all.allocated_bytes += child.stats.allocated_bytes;
    all.collections += child.stats.collections;
    all.gc_cpu_ns += child.stats.gc_cpu_ns;
    all.process_cpu_ns += child.stats.process_cpu_ns;
    all.peak_rss_bytes = std::max(all.peak_rss_bytes, child.stats.peak_rss_bytes);
  }
  std::string names;
  for (const std::string& runtime : runtimes) names += (names.empty() ? "" : ", ") + runtime;
  const auto reported = static_cast<int64_t>(report.children.size());
  const int64_t unreported = report.unreported_children;
  return std::to_string(reported) + (reported == 1 ? " child" : " children") +
         (unreported > 0 ? " of " + std::to_string(reported + unreported) : "") + " with " + names +
         ": " + describe_requests(all) + "; largest peak " + size_text(all.peak_rss_bytes) + "; " +
         describe_gc_cpu(all) + describe_pause(longest_pause_ns);
}

void add_diagnosis(const Json& summary, std::vector<std::string>& lines) {
  const Json& process = foremost_process(summary);
  const bool is_started = &process == &summary;
  if (const std::string ending = summary["ending_text"]; !is_started && !ending.empty()) {
    lines.push_back(ending);
  }
  std::ranges::move(
      diagnosis_lines(process,
                      is_started ? "verdict" : "verdict on child " + process["pid"].dump()),
      std::back_inserter(lines));
}

}  // namespace

std::vector<std::string> closing_lines(const Report& report, const Json& summary,
                                       const options::Settings& settings) {
  const Figures& started = report.started;
  const gcpace_stats& stats = started.stats;
  std::vector<std::string> lines;
  if (report.measured) {
    const std::string memory = "peak " + size_text(stats.peak_rss_bytes) + " resident, " +
                               size_text(stats.peak_live_bytes) + " live of " +
                               size_text(stats.allocated_bytes) + " allocated";
    if (text_in(started.runtime) == "none") {
      lines.push_back("no runtime to pace in " + printable(text_in(started.command)) + "; " +
                      memory);
    } else {
      lines.push_back("runtime " + runtime_of(started) + ", policy " +
                      printable(text_in(started.policy)) + ": " + describe_requests(stats));
      lines.push_back(memory + "; " + describe_gc_cpu(stats) +
                      describe_pause(started.longest_pause_ns));
    }
    for (const std::string& line :
         {describe_costs(started.costs), summary["gc_target_text"].get<std::string>()}) {
      if (!line.empty()) lines.push_back(line);
    }
  }
  if (!report.children.empty()) lines.push_back(describe_children(report));
  std::ranges::move(total_lines(summary, false), std::back_inserter(lines));

  int64_t withheld_ns = started.withheld_pause_ns;
  int64_t quiet_ns = started.costs.quiet_pause_ns;
  for (const Figures& child : report.children) {
    withheld_ns = std::max(withheld_ns, child.withheld_pause_ns);
    quiet_ns = std::max(quiet_ns, child.costs.quiet_pause_ns);
  }
  if (quiet_ns > 0) {
    lines.push_back("a collection after a burst stopped the quiet program for " +
                    milliseconds(quiet_ns) + ", which is longer than the pause budget");
  }
  if (withheld_ns > 0) {
    lines.push_back("a full collection was due, and held back because it would take about " +
                    milliseconds(withheld_ns) + "; raise --max-pause to allow it");
  }

  const auto add_new = [&](std::span<const counters::Note> notes, const std::string& prefix) {
    for (const counters::Note& note : notes) {
      const std::string line = prefix + printable(text_in(note));
      if (line != prefix && std::ranges::find(lines, line) == lines.end()) lines.push_back(line);
    }
  };
  add_new(report::notes_of(started), "");
  for (const Figures& child : report.children) add_new(report::notes_of(child), "in a child: ");
  add_new(report::cures_that_are_off(started), "");
  for (const Figures& child : report.children) add_new(report::cures_that_are_off(child), "");
  if (report.measured || !report.children.empty() || started.ending.signal != 0)
    add_diagnosis(summary, lines);
  if (const std::string_view trace = text_in(settings.trace); !trace.empty()) {
    lines.push_back("next: gcpace report " + printable(trace) + " --output report.html");
  }
  return lines;
}

}  // namespace gcpace::cli
