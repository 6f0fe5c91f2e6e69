#include "pacer/report.h"

#include <sys/auxv.h>
#include <unistd.h>

#include "counters/tags.h"
#include "counters/totals.h"
#include "pacer/state.h"
#include "platform/process.h"

namespace gcpace::pacer {

void store_bytes(gcpace_stats& stats) {
  const auto store = [](int64_t& field, int64_t bytes) {
    std::atomic_ref(field).store(bytes, std::memory_order_relaxed);
  };
  const counters::Totals& totals = counters::g_totals;
  store(stats.allocated_bytes, totals.allocated_bytes());
  store(stats.freed_bytes, totals.freed_bytes());
  store(stats.tagged_bytes, totals.tagged_bytes());
  store(stats.unseen_bytes, totals.unseen_bytes());
  store(stats.live_bytes, std::max<int64_t>(totals.live_bytes(), 0));
  store(stats.peak_live_bytes, totals.peak_live_bytes());
}

void store_counts(gcpace_stats& stats) {
  const State& state = g_state;
  const Tally& tally = state.controller.tally();
  stats.requests = tally.requests;
  stats.declined_requests = tally.declined_requests;
  stats.repeated_requests = tally.repeated_requests;
  stats.collections = tally.collections;
  stats.major_collections = tally.major_collections;
  stats.requested_collections = tally.requested_collections;
  stats.reclaimed_bytes = tally.reclaimed_bytes;
  stats.gc_cpu_ns = state.controller.overhead().gc_cpu_ns();
  stats.compactions = state.compactions;
  stats.last_compaction_moved_objects = state.last_compaction_moved_objects;
  stats.last_compaction_released_bytes = state.last_compaction_released_bytes;
}

void store_tags(counters::Figures& figures) {
  int count = 0;
  while (count < GCPACE_MAX_TAGS &&
         counters::g_tags.read(count, figures.tags[count]) == GCPACE_OK) {
    ++count;
  }
  figures.tag_count = count;
}

namespace {

void store_stats(gcpace_stats& stats) {
  const State& state = g_state;
  const Controller& controller = state.controller;
  const Observation now = observe();
  const auto finite = [](int64_t limit) { return limit == policy::kNeverBytes ? 0 : limit; };
  stats.size = sizeof stats;
  store_bytes(stats);
  store_counts(stats);
  stats.peak_rss_bytes = platform::resource_usage().peak_rss_bytes;
  stats.increase_bytes = now.increase_bytes;
  stats.old_increase_bytes = now.old_increase_bytes;
  stats.old_limit_bytes = finite(controller.old_limit_bytes(now));
  const int64_t limit_bytes = finite(controller.plan(now).limit_bytes);
  stats.limit_bytes = limit_bytes != 0 ? limit_bytes : stats.old_limit_bytes;
  stats.process_cpu_ns = now.process_cpu_ns - state.inherited_cpu_ns;
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  const auto window = static_cast<int>(controller.knobs().gc_cpu_window);
  stats.gc_window_percent = 100 * controller.overhead().windowed_fraction(window).value_or(0);

  const MemoryLimit& own = state.settings.memory_limit;
  const int64_t own_bytes = own.mode == MemoryLimit::Mode::kBytes ? own.bytes : 0;
  stats.memory_limit_bytes = state.memory.time_ns != 0 ? state.memory.use.limit_bytes : own_bytes;
  const bool peaked_over = own_bytes != 0 && stats.peak_rss_bytes > own_bytes;
  stats.memory_limit_exceeded = state.memory_limit_exceeded || peaked_over ? 1 : 0;
}

}  // namespace

gcpace_stats current_stats() {
  const Locked locked(g_state.lock);
  gcpace_stats stats{};
  store_stats(stats);
  return stats;
}

void current_figures(counters::Figures& figures) {
  const State& state = g_state;
  const Locked locked(g_state.lock);
  store_stats(figures.stats);
  const auto* executed = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  const std::string_view path = executed != nullptr ? executed : "";
  TextWriter(figures.command) << tail(path, path.rfind('/') + 1);
  if (state.last_resident_bytes != 0) {
    figures.last_live_bytes = state.last_live_bytes;
    figures.last_resident_bytes = state.last_resident_bytes;
  }
  const bool named = !text_in(state.runtime_name).empty();
  TextWriter(figures.runtime) << (named ? text_in(state.runtime_name)
                                        : (state.polled ? "custom" : "none"));
  figures.runtime_version = state.runtime_version;
  TextWriter(figures.policy) << state.controller.policy_name();
  figures.notes = state.notes;
  figures.longest_pause_ns = state.longest_pause_ns;
  figures.withheld_pause_ns = state.controller.tally().withheld_pause_ns;
  figures.collects_at_next_object = state.collects_at_next_object;
  store_tags(figures);
  figures.pid = getpid();
}

}  // namespace gcpace::pacer
