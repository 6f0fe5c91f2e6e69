#include "report/advice.h"

#include <algorithm>

#include "platform/text.h"
#include "policy/scales.h"

namespace gcpace::report {
namespace {

using counters::Figures;

// Well beyond what the CPU target allows for.
bool was_dear(const Figures& figures) {
  const counters::Costs& costs = figures.costs;
  const double most_saved_ns = policy::real(figures.stats.reclaimed_bytes) *
                               policy::real(costs.page_fault_ns) / policy::kPageBytes;
  const double net_ns =
      policy::real(costs.spent_cpu_ns) -
      (figures.evidence.is_saving_unknown ? most_saved_ns : policy::real(costs.saved_cpu_ns));
  return net_ns > policy::kMomentNs &&
         100 * net_ns > 2 * costs.gc_target_percent * policy::real(figures.stats.process_cpu_ns);
}

// Empty if there is none that can be removed.
std::string_view advice_on_obstacle(const Figures& figures) {
  switch (obstacle_in(figures)) {
    case Obstacle::kPolicyOff:
      return "Run with --policy auto to have garbage collected.";
    case Obstacle::kPauseBudget:
      return "Raise --max-pause to allow that collection.";
    case Obstacle::kDisabled:
      return "Leave the collector enabled.";
    default:
      return "";
  }
}

std::string_view advice_on_objects(std::string_view runtime) {
  if (runtime == "python") return "Python's tracemalloc module shows which line made them.";
  if (runtime == "ruby") return "ObjectSpace.trace_object_allocations shows which line made them.";
  if (runtime == "node") return "node --heap-prof shows which function made them.";
  return runtime == "jvm" ? "jcmd PID GC.class_histogram shows their classes." : "";
}

}  // namespace

std::string_view advice_on(const Finding& finding, const Figures& figures) {
  if (finding.state == State::kCured) {
    return was_dear(figures)
               ? "That cost more CPU time than it saved, so weigh one against the other."
               : "Keep gcpace on.";
  }
  const std::string_view runtime = text_in(figures.runtime);
  const std::string_view removal = advice_on_obstacle(figures);
  const auto sites = [&](std::string_view advice) { return figures.has_sites ? "" : advice; };
  const std::string_view who = runtime == "r"
                                   ? "R's own objects are part of that, and gc() shows their size."
                                   : sites("Run with --sites to see which line allocated it.");
  switch (finding.cause) {
    case Cause::kLiveBlocks:
      return who;
    case Cause::kUnexamined:
      if (!removal.empty()) return removal;
      return finding.part == counters::kLive ? who : advice_on_objects(runtime);
    case Cause::kGarbage:
      if (!removal.empty()) return removal;
      return figures.stats.peak_live_bytes < finding.bytes / 2
                 ? advice_on_objects(runtime)
                 : sites("Run with --sites to see which line makes it.");
    case Cause::kAllocatorFree:
      return figures.evidence.has_stuck_free_bytes || finding.is_lazy ? ""
             : obstacle_in(figures) == Obstacle::kPolicyOff
                 ? "Run with --policy auto to have it given back."
                 : "A shorter --idle-delay gives it back sooner.";
    case Cause::kHeapObjects:
      return advice_on_objects(runtime);
    case Cause::kHeapSlack:
      if (runtime == "node") return "A lower --max-semi-space-size leaves less.";
      return runtime == "jvm" ? "A lower -Xmx leaves less." : "";
    default:
      return "";
  }
}

std::string_view advice_on_cost(const Findings& findings, const Figures& figures) {
  const bool has_cured = std::ranges::count(findings.all(), State::kCured, &Finding::state) > 0;
  return was_dear(figures) && !has_cured
             ? "gcpace cost more than it saved here, so this program is better off without it."
             : "";
}

}  // namespace gcpace::report
