#include "report/advice.h"

#include "platform/text.h"

namespace gcpace::report {
namespace {

using counters::Figures;

constexpr std::string_view kKeepOn = "Keep gcpace on.";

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
  if (finding.state == State::kCured) return kKeepOn;
  const std::string_view runtime = text_in(figures.runtime);
  const std::string_view removal = advice_on_obstacle(figures);
  const auto sites = [&](std::string_view advice) { return figures.has_sites ? "" : advice; };
  const std::string_view who = sites("Run with --sites to see which line allocated it.");
  switch (finding.cause) {
    case Cause::kLiveBlocks:
      return runtime == "r" ? "R's own objects are part of that, and gc() shows their size." : who;
    case Cause::kUnexaminedBlocks:
      return removal.empty() ? who : removal;
    case Cause::kGarbage:
      return removal.empty() ? sites("Run with --sites to see which line makes it.") : removal;
    case Cause::kAllocatorFree:
      return figures.evidence.has_stuck_free_bytes ? ""
             : obstacle_in(figures) == Obstacle::kPolicyOff
                 ? "Run with --policy auto to have it given back."
                 : "A shorter --idle-delay gives it back sooner.";
    case Cause::kHeapObjects:
      return advice_on_objects(runtime);
    case Cause::kHeapSlack:
      return runtime == "jvm" ? "A lower -Xmx leaves less." : "";
    default:
      return "";
  }
}

}  // namespace gcpace::report
