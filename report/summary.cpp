#include "report/summary.h"

#include <algorithm>

#include "report/gc_target.h"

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

void write_process(JsonWriter& json, const counters::Figures& figures) {
  json.member("pid") << figures.pid;
  json.member("command").json(text_in(figures.command));
  json.member("runtime").json(text_in(figures.runtime));
  json.member("runtime_version").json(text_in(figures.runtime_version));
  json.member("policy").json(text_in(figures.policy));
  if (!text_in(figures.verdict).empty()) {
    json.member("verdict").json(text_in(figures.verdict));
    json.member("verdict_text").json(text_in(figures.verdict_text));
  }
  write_stats(json, figures.stats);
  json.member("longest_pause_ns") << figures.longest_pause_ns;
  json.member("withheld_pause_ns") << figures.withheld_pause_ns;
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
  for (const counters::Note& note : figures.notes) {
    if (!text_in(note).empty()) json.element().json(text_in(note));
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
