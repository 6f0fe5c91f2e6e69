#include "report/summary.h"

#include <algorithm>

#include "report/advice.h"
#include "report/cures.h"
#include "report/gc_target.h"
#include "report/sentences.h"
#include "report/verdict.h"

namespace gcpace::report {
namespace {

// Writes one member or element per line.
class JsonWriter {
 public:
  explicit JsonWriter(TextWriter& out) : out_(out) {}

  TextWriter& element() {
    if (!first_) out_ << ',';
    first_ = false;
    return new_line();
  }
  TextWriter& member(std::string_view name) { return element().json(name) << ": "; }
  void open(char bracket) {
    out_ << bracket;
    ++depth_;
    first_ = true;
  }
  void close(char bracket) {
    --depth_;
    (first_ ? out_ : new_line()) << bracket;
    first_ = false;
  }

 private:
  TextWriter& new_line() {
    out_ << '\n';
    for (int level = 0; level < depth_; ++level) out_ << "  ";
    return out_;
  }

  TextWriter& out_;
  int depth_ = 0;
  bool first_ = true;
};

void write_stats(JsonWriter& json, const gcpace_stats& stats) {
  json.member("allocated_bytes") << stats.allocated_bytes;
  json.member("freed_bytes") << stats.freed_bytes;
  json.member("tagged_bytes") << stats.tagged_bytes;
  json.member("unseen_bytes") << stats.unseen_bytes;
  json.member("live_bytes") << stats.live_bytes;
  json.member("peak_live_bytes") << stats.peak_live_bytes;
  json.member("peak_rss_bytes") << stats.peak_rss_bytes;
  json.member("increase_bytes") << stats.increase_bytes;
  json.member("limit_bytes") << stats.limit_bytes;
  json.member("old_increase_bytes") << stats.old_increase_bytes;
  json.member("old_limit_bytes") << stats.old_limit_bytes;
  json.member("requests") << stats.requests;
  json.member("declined_requests") << stats.declined_requests;
  json.member("repeated_requests") << stats.repeated_requests;
  json.member("collections") << stats.collections;
  json.member("major_collections") << stats.major_collections;
  json.member("requested_collections") << stats.requested_collections;
  json.member("reclaimed_bytes") << stats.reclaimed_bytes;
  json.member("gc_cpu_ns") << stats.gc_cpu_ns;
  json.member("process_cpu_ns") << stats.process_cpu_ns;
  json.member("gc_cpu_percent").decimal(stats.gc_cpu_percent, 3);
  json.member("gc_window_percent").decimal(stats.gc_window_percent, 3);
  json.member("memory_limit_bytes") << stats.memory_limit_bytes;
  json.member("memory_limit_exceeded") << (stats.memory_limit_exceeded != 0 ? "true" : "false");
  json.member("compactions") << stats.compactions;
  json.member("last_compaction_moved_objects") << stats.last_compaction_moved_objects;
  json.member("last_compaction_released_bytes") << stats.last_compaction_released_bytes;
}

void write_costs(JsonWriter& json, const counters::Costs& costs) {
  json.member("spent_cpu_ns") << costs.spent_cpu_ns;
  json.member("saved_cpu_ns") << costs.saved_cpu_ns;
  json.member("page_fault_ns") << costs.page_fault_ns;
  json.member("given_back_bytes") << costs.given_back_bytes;
  json.member("quiet_pause_ns") << costs.quiet_pause_ns;
  json.member("allocator_free_bytes") << costs.allocator_free_bytes;
  json.member("other_anonymous_bytes") << costs.other_anonymous_bytes;
  json.member("arena_joins") << costs.arena_joins;
  json.member("arena_departures") << costs.arena_departures;
  json.member("gc_settled_percent").decimal(costs.gc_settled_percent, 3);
  json.member("gc_target").json(gc_target_state(costs));
  Text<sizeof(counters::Note)> why;
  explain_gc_target(why, costs);
  json.member("gc_target_text").json(why.view());
}

void write_parts(JsonWriter& json, std::string_view name, const Parts& parts) {
  TextWriter& out = json.member(name) << "{\"resident_bytes\": " << counters::total_of(parts);
  for (size_t part = 0; part < counters::kPartCount; ++part) {
    out << ", \"" << counters::kPartNames[part] << "_bytes\": " << parts[part];
  }
  out << '}';
}

constexpr auto kCauseNames = std::to_array<std::string_view>(
    {"live", "unexamined", "garbage", "allocator_free", "managed_heap", "managed_heap_free",
     "other_anonymous", "uncounted", "file", "spike"});
constexpr auto kStateNames = std::to_array<std::string_view>({"growing", "held", "cured", "past"});
constexpr auto kTrendNames = std::to_array<std::string_view>({"level", "slowing", "new", "steady"});

void write_finding(JsonWriter& json, const Finding& finding, const counters::Figures& figures,
                   const Memory& memory) {
  json.element();
  json.open('{');
  json.member("kind").json(kCauseNames[static_cast<size_t>(finding.cause)]);
  json.member("verdict").json(kVerdictNames[static_cast<size_t>(finding.verdict)]);
  json.member("state").json(kStateNames[static_cast<size_t>(finding.state)]);
  json.member("bytes") << finding.bytes;
  json.member("growth_bytes_per_s") << finding.standing.growth_per_s;
  json.member("part").json(counters::kPartNames[finding.part]);
  json.member("trend").json(kTrendNames[static_cast<size_t>(finding.standing.trend)]);
  json.member("window_ns") << finding.standing.window_ns;
  json.member("alive_bytes") << finding.standing.alive_bytes;
  json.member("seconds_to_limit") << seconds_to_limit(finding, figures, memory).value_or(0);
  Text<sizeof figures.verdict_text> text;
  describe(text, finding, figures, memory);
  json.member("text").json(text.view());
  json.member("advice").json(advice_on(finding, figures));
  json.close('}');
}

void write_diagnosis(JsonWriter& json, const counters::Figures& figures) {
  using OutOfMemory = counters::Ending::OutOfMemory;
  const Memory memory = memory_of(figures);
  json.member("verdict").json(text_in(figures.verdict));
  json.member("verdict_text").json(text_in(figures.verdict_text));
  json.member("findings");
  json.open('[');
  const Findings findings(figures, memory);
  for (const Finding& finding : findings.all()) write_finding(json, finding, figures, memory);
  json.close(']');

  json.member("memory");
  json.open('{');
  write_parts(json, "peak", memory.peak);
  write_parts(json, "end", memory.end);
  Parts growth{};
  for (size_t part = 0; part < growth.size(); ++part) growth[part] = memory.now[part].growth_per_s;
  // A heap's objects can grow inside the room that it has.
  growth[counters::kManagedHeap] =
      std::max(growth[counters::kManagedHeap], memory.now[kObjects].growth_per_s);
  write_parts(json, "growth_per_s", growth);
  json.close('}');

  const counters::Ending& ending = figures.ending;
  if (ending.signal != 0) {
    json.member("signal") << int64_t{ending.signal};
  } else {
    json.member("signal") << "null";
  }
  json.member("oom_killed") << (ending.out_of_memory == OutOfMemory::kYes  ? "true"
                                : ending.out_of_memory == OutOfMemory::kNo ? "false"
                                                                           : "null");
  Text<sizeof figures.verdict_text> text;
  describe_ending(text, figures, memory);
  json.member("ending_text").json(text.view());
  json.member("cost_text").json(advice_on_cost(findings, figures));
}

void write_process(JsonWriter& json, const counters::Figures& figures) {
  json.member("pid") << figures.pid;
  json.member("command").json(text_in(figures.command));
  json.member("runtime").json(text_in(figures.runtime));
  json.member("runtime_version").json(text_in(figures.runtime_version));
  json.member("runtime_untested") << (figures.runtime_untested ? "true" : "false");
  json.member("policy").json(text_in(figures.policy));
  if (!text_in(figures.verdict).empty()) write_diagnosis(json, figures);
  write_stats(json, figures.stats);
  json.member("longest_pause_ns") << figures.longest_pause_ns;
  json.member("withheld_pause_ns") << figures.withheld_pause_ns;
  json.member("paused_ns") << figures.paused_ns;
  json.member("memory_used_bytes") << figures.memory_used_bytes;
  json.member("saved_bytes") << figures.evidence.saved_bytes;
  json.member("saved_bytes_is_guess") << (figures.evidence.is_saving_unknown ? "true" : "false");
  write_costs(json, figures.costs);

  json.member("tags");
  json.open('[');
  const auto tag_count = std::clamp<int64_t>(figures.tag_count, 0, GCPACE_MAX_TAGS);
  for (const gcpace_tag_stats& tag : std::span(figures.tags).first(tag_count)) {
    (json.element() << "{\"name\": ").json(text_in(tag.name))
        << ", \"current_bytes\": " << tag.current_bytes << ", \"peak_bytes\": " << tag.peak_bytes
        << '}';
  }
  json.close(']');

  json.member("notes");
  json.open('[');
  for (const counters::Note& note : notes_of(figures)) {
    if (!text_in(note).empty()) json.element().json(text_in(note));
  }
  json.close(']');

  json.member("cures_off");
  json.open('[');
  for (const counters::Note& line : cures_that_are_off(figures)) {
    if (!text_in(line).empty()) json.element().json(text_in(line));
  }
  json.close(']');
}

}  // namespace

void write_summary(TextWriter& out, const counters::Figures& started, const Children& children) {
  JsonWriter json(out);
  json.open('{');
  json.member("version") << kSummaryVersion;
  write_process(json, started);
  json.member("children");
  json.open('[');
  for (const counters::Figures& child : children.reported) {
    json.element();
    json.open('{');
    write_process(json, child);
    json.close('}');
  }
  json.close(']');
  json.member("unreported_children") << children.unreported;
  json.close('}');
  out << '\n';
}

}  // namespace gcpace::report
