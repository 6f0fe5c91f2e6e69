#include "report/verdict.h"

#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::report {
namespace {

// Less than this is what a runtime and its libraries take anyway.
constexpr int64_t kNotableBytes = 48 * kMiB;

// Why no collection was run for us.
std::string_view obstacle(const counters::Figures& figures) {
  for (const counters::Note& note : figures.notes) {
    if (!text_in(note).empty()) return text_in(note);
  }
  if (text_in(figures.runtime) == "none") return "no runtime that gcpace knows was found";
  if (text_in(figures.policy) == "off") return "the policy is off";
  if (figures.withheld_pause_ns > 0) return "a full collection would take longer than --max-pause";
  if (figures.stats.declined_requests > 0) return "the program has disabled its collector";
  return figures.stats.requests > 0 ? "the runtime reached no safe point" : "";
}

std::string_view judge(const counters::Figures& figures, TextWriter& why) {
  const gcpace_stats& stats = figures.stats;
  const bool has_last = figures.last_resident_bytes > 0;
  const int64_t live = has_last ? figures.last_live_bytes : stats.live_bytes;
  const int64_t freed = stats.peak_live_bytes - live;
  const bool paced = stats.requested_collections > 0;

  if (stats.reclaimed_bytes >= kNotableBytes / 2 && stats.reclaimed_bytes >= live) {
    (why << "Collections that gcpace asked for reclaimed ").size(stats.reclaimed_bytes)
        << " that would have piled up; keep it on, or run with --sites to see which library hides "
           "that memory from the collector.";
    return "garbage";
  }
  // Pages that were never touched were never resident, so only growth that showed there counts.
  if (has_last && freed >= kNotableBytes && freed > live &&
      figures.last_resident_bytes >= freed / 2 + live &&
      stats.peak_rss_bytes - figures.last_resident_bytes < freed / 2) {
    (why.size(freed) << " was freed, but ").size(figures.last_resident_bytes)
        << " is still resident; try --auto-compact, or an allocator such as jemalloc.";
    return "fragmented";
  }
  // Without the full collection that was held back, nothing shows that this is really live.
  const bool examined = paced && figures.withheld_pause_ns == 0;
  if (examined && live >= kNotableBytes) {
    why.size(live) << " is still live after " << stats.collections << " collections, "
                   << stats.major_collections
                   << " of them full, so it is a leak or a cache; run with --sites to see who "
                      "allocated it.";
    return "retained";
  }
  const bool waits = stats.requests > 0 && stats.declined_requests == 0 && !paced;
  if (figures.collects_at_next_object && waits && live >= kNotableBytes &&
      text_in(figures.notes[static_cast<size_t>(counters::Topic::kRuntime)]).empty()) {
    why.size(live) << " is still live, and the program made no object that could be garbage, so it "
                      "is a leak or a cache; run with --sites to see who allocated it.";
    return "retained";
  }
  const int64_t peak = stats.allocated_bytes > 0 ? stats.peak_live_bytes : stats.peak_rss_bytes;
  if (!examined && peak >= kNotableBytes && !obstacle(figures).empty()) {
    (why << "Memory grew to ").size(peak)
        << " and no runtime could be asked to collect (" << obstacle(figures)
        << "); remove that cause, or run with --sites to see who allocated it.";
    return "unpaced";
  }
  (why << "Malloc memory peaked at ").size(stats.peak_live_bytes)
      << " and did not pile up; if the process is too large, look at the runtime's own heap.";
  return "steady";
}

}  // namespace

void diagnose(counters::Figures& figures) {
  TextWriter why(figures.verdict_text);
  TextWriter(figures.verdict) << judge(figures, why);
  if (figures.stats.memory_limit_exceeded == 0) return;
  TextWriter note(figures.note(counters::Topic::kMemoryLimit));
  (note << "the memory limit of ").size(figures.stats.memory_limit_bytes) << " could not be kept";
}

}  // namespace gcpace::report
