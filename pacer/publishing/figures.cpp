#include "pacer/publishing/figures.h"

#include <sys/auxv.h>

#include "counters/tags.h"
#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/publishing/costs.h"
#include "pacer/publishing/cures.h"
#include "pacer/publishing/evidence.h"
#include "pacer/publishing/shutdown_snapshot.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/observation.h"
#include "pacer/sensors/own_peak.h"
#include "pacer/state/controller.h"
#include "pacer/state/longest_pause.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

struct Compactions {
  int64_t count = 0;
  int64_t last_moved_objects = 0;
  int64_t last_released_bytes = 0;
};

constinit Guarded<Compactions> g_compactions;

void reset_in_child(const Held& held) { g_compactions.with(held).count = 0; }
GCPACE_ON_FORK(kInChild, reset_in_child);

// Hooks write these fields without the lock, so each is stored atomically and never read back.
void store_bytes_with_tagged(gcpace_stats& stats, int64_t tagged_bytes, int64_t unflushed_bytes) {
  const auto store = [](int64_t& field, int64_t bytes) {
    std::atomic_ref(field).store(bytes, std::memory_order_relaxed);
  };
  const counters::Totals& totals = counters::totals();
  const int64_t live_bytes = std::max<int64_t>(totals.live_bytes() + unflushed_bytes, 0);
  store(stats.allocated_bytes, totals.allocated_bytes());
  store(stats.freed_bytes, totals.freed_bytes());
  store(stats.tagged_bytes, std::max<int64_t>(tagged_bytes, 0));
  store(stats.unseen_bytes, totals.unseen_bytes());
  store(stats.live_bytes, live_bytes);
  store(stats.peak_live_bytes, std::max(totals.peak_live_bytes(), live_bytes));
}

void store_stats(const Held& held, gcpace_stats& stats) {
  const Controller& control = controller(held);
  const Observation now = observe(held);
  const auto finite = [](int64_t limit) { return limit == policy::kNeverBytes ? 0 : limit; };
  stats.size = sizeof stats;
  // The tags have what other threads have not flushed yet.
  const int64_t tagged_bytes = counters::tags().current_bytes();
  store_bytes_with_tagged(stats, tagged_bytes, tagged_bytes - counters::totals().tagged_bytes());
  store_counts(held, stats);
  stats.peak_rss_bytes = own_resource_usage().peak_rss_bytes;
  stats.increase_bytes = now.increase_bytes;
  stats.old_increase_bytes = now.old_increase_bytes;
  stats.old_limit_bytes = finite(control.old_limit_bytes(now));
  const int64_t limit_bytes = finite(control.plan(now).limit_bytes);
  stats.limit_bytes = limit_bytes != 0 ? limit_bytes : stats.old_limit_bytes;
  stats.process_cpu_ns = own_cpu_ns(held, now);
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  stats.gc_window_percent = gc_window_percent(held);

  const options::MemoryLimit& own = settings(held).memory_limit;
  const int64_t own_bytes = own.mode == options::MemoryLimit::Mode::kBytes ? own.bytes : 0;
  stats.memory_limit_bytes =
      has_read_memory_use(held) ? last_memory_use(held).limit_bytes : own_bytes;
  const bool peaked_over = own_bytes != 0 && stats.peak_rss_bytes > own_bytes;
  stats.memory_limit_exceeded = was_memory_limit_exceeded(held) || peaked_over ? 1 : 0;
}

}  // namespace

void store_bytes(gcpace_stats& stats) {
  store_bytes_with_tagged(stats, counters::totals().tagged_bytes(), 0);
}

void store_counts(const Held& held, gcpace_stats& stats) {
  const control::Tally& tally = controller(held).tally();
  stats.requests = tally.requests;
  stats.declined_requests = tally.declined_requests;
  stats.repeated_requests = tally.repeated_requests;
  stats.collections = tally.collections;
  stats.major_collections = tally.major_collections;
  stats.requested_collections = tally.requested_collections;
  stats.reclaimed_bytes = current_ledger(held).reclaimed_bytes();
  stats.gc_cpu_ns = controller(held).overhead().gc_cpu_ns();
  const Compactions& compactions = g_compactions.with(held);
  stats.compactions = compactions.count;
  stats.last_compaction_moved_objects = compactions.last_moved_objects;
  stats.last_compaction_released_bytes = compactions.last_released_bytes;
}

void store_tags(const Held& /*held*/, counters::Figures& figures) {
  int count = 0;
  while (count < GCPACE_MAX_TAGS &&
         counters::tags().read(count, figures.tags[count]) == GCPACE_OK) {
    ++count;
  }
  figures.tag_count = count;
}

void record_compaction(const Held& held, int64_t moved_objects, int64_t released_bytes) {
  Compactions& compactions = g_compactions.with(held);
  compactions = {compactions.count + 1, moved_objects, std::max<int64_t>(released_bytes, 0)};
}

gcpace_stats current_stats(const Held& held) {
  gcpace_stats stats{};
  store_stats(held, stats);
  return stats;
}

void current_figures(const Held& held, counters::Figures& figures) {
  store_stats(held, figures.stats);
  figures.costs = current_costs(held);
  const auto* executed = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  const std::string_view path = executed != nullptr ? executed : "";
  TextWriter(figures.command) << tail(path, path.rfind('/') + 1);
  if (const ShutdownSnapshot& last = shutdown_snapshot(held); last.is_taken) {
    // A runtime's last collections follow each other with no work in between.
    figures.stats.gc_window_percent = last.gc_window_percent;
    figures.costs = last.costs;
  }
  const RuntimeRecord& runtime = last_runtime(held);
  const std::string_view nameless = has_been_polled() ? "custom" : "none";
  TextWriter(figures.runtime) << (text_in(runtime.name).empty() ? nameless : text_in(runtime.name));
  figures.runtime_version = runtime.version;
  figures.runtime_untested = runtime.is_untested;
  figures.collects_at_next_object = runtime.collects_at_next_object;
  TextWriter(figures.policy) << controller(held).policy_name();
  figures.notes = notes(held);
  figures.cures = current_cures(held);
  figures.longest_pause_ns = longest_pause_ns();
  figures.withheld_pause_ns = controller(held).tally().withheld_pause_ns;
  figures.paused_ns = controller(held).tally().requested_pause_ns;
  figures.memory_used_bytes = last_memory_use(held).used_bytes;
  store_evidence(held, observe(held), figures.evidence);
  store_tags(held, figures);
  figures.pid = platform::this_process_id();
}

}  // namespace gcpace::pacer
