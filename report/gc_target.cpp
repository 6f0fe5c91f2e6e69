#include "report/gc_target.h"

#include "policy/published/target_reach.h"

namespace gcpace::report {
namespace {

using policy::Reach;

bool is(const counters::Costs& costs, Reach reach) {
  return costs.gc_target_reach == static_cast<int64_t>(reach);
}

std::string_view obstacle(const counters::Costs& costs) {
  if (is(costs, Reach::kHeapAtMinimum)) {
    return "the heap is as small as --heap-min and the live bytes allow";
  }
  if (is(costs, Reach::kHeapAtMaximum)) return "the heap is as large as --heap-max allows";
  return is(costs, Reach::kFreeingCostsMore)
             ? "freeing the garbage costs more than that, however seldom it is collected"
             : "";
}

}  // namespace

std::string_view gc_target_state(const counters::Costs& costs) {
  if (is(costs, Reach::kMet)) return "met";
  if (is(costs, Reach::kApproaching)) return "approaching";
  return obstacle(costs).empty() ? "" : "unreachable";
}

void explain_gc_target(TextWriter& out, const counters::Costs& costs) {
  if (gc_target_state(costs).empty() || is(costs, Reach::kMet)) return;
  (out << "GC CPU is at ").decimal(costs.gc_settled_percent, 1) << "%, and the target of ";
  out.decimal(costs.gc_target_percent, 1);
  if (is(costs, Reach::kApproaching)) {
    out << "% is not reached yet: the cpu policy moves the heap by a few percent at each major";
  } else {
    out << "% cannot be reached: " << obstacle(costs);
  }
}

}  // namespace gcpace::report
