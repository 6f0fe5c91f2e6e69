#include "pacer/publishing/figures.h"

#include <sys/auxv.h>

#include "counters/tags.h"
#include "counters/totals.h"
#include "pacer/evidence/evidence.h"
#include "pacer/publishing/costs.h"
#include "pacer/publishing/cures.h"
#include "pacer/sensors/own_peak.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/outlets.h"
#include "pacer/state/paced_runtime.h"
#include "pacer/state/settings.h"

namespace gcpace::pacer {
namespace {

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
  const Knowledge& self = known(held);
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
  stats.old_limit_bytes = finite(self.old_limit_bytes(now));
  const int64_t limit_bytes = finite(self.plan(now).limit_bytes);
  stats.limit_bytes = limit_bytes != 0 ? limit_bytes : stats.old_limit_bytes;
  stats.process_cpu_ns = self.observer.own_cpu_ns(now);
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  stats.gc_window_percent = gc_window_percent(held);

  const options::MemoryLimit& own = settings(held).memory_limit;
  const int64_t own_bytes = own.mode == options::MemoryLimit::Mode::kBytes ? own.bytes : 0;
  stats.memory_limit_bytes =
      self.observer.limit_read_ns() ? self.observer.last_memory_use().limit_bytes : own_bytes;
  const bool peaked_over = own_bytes != 0 && stats.peak_rss_bytes > own_bytes;
  stats.memory_limit_exceeded = self.observer.has_exceeded_limit() || peaked_over ? 1 : 0;
}

}  // namespace

void store_bytes(gcpace_stats& stats) {
  store_bytes_with_tagged(stats, counters::totals().tagged_bytes(), 0);
}

void store_counts(const Held& held, gcpace_stats& stats) {
  const engine::RequestTally& requests = current_engine(held).requester().tally();
  stats.requests = requests.raised;
  stats.declined_requests = requests.declined;
  stats.repeated_requests = requests.repeated;
  const engine::Collections& collections = known(held).collections;
  stats.collections = collections.tally().collections;
  stats.major_collections = collections.tally().majors;
  stats.requested_collections = collections.tally().requested;
  stats.reclaimed_bytes = collections.savings().reclaimed_bytes();
  stats.gc_cpu_ns = collections.overhead().gc_cpu_ns();
  stats.process_cpu_ns = known(held).observer.own_cpu_ns(known(held).now);
  stats.compactions = compactions(held).count;
  stats.last_compaction_moved_objects = compactions(held).last_moved_objects;
  stats.last_compaction_released_bytes = compactions(held).last_released_bytes;
}

void store_tags(const Held& /*held*/, counters::Figures& figures) {
  int count = 0;
  while (count < GCPACE_MAX_TAGS &&
         counters::tags().read(count, figures.tags[count]) == GCPACE_OK) {
    ++count;
  }
  figures.tag_count = count;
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
  if (const std::optional<FinalCosts>& last = final_costs(held)) {
    // A runtime's last collections follow each other with no work in between.
    figures.stats.gc_window_percent = last->gc_window_percent;
    figures.costs = last->costs;
  }
  const RuntimeRecord& runtime = last_runtime(held);
  const std::string_view nameless = has_been_polled() ? "custom" : "none";
  TextWriter(figures.runtime) << (text_in(runtime.name).empty() ? nameless : text_in(runtime.name));
  figures.runtime_version = runtime.version;
  figures.runtime_untested = runtime.is_untested;
  figures.collects_at_next_object = runtime.collects_at_next_object;
  TextWriter(figures.policy) << known(held).setup.policy_name();
  figures.has_sites = settings(held).sites && outlet(Outlet::kSession) != nullptr;
  figures.notes = notes(held);
  figures.cures = current_cures(held);
  figures.longest_pause_ns = longest_pause_ns();
  figures.withheld_pause_ns = current_engine(held).requester().tally().withheld_pause_ns;
  figures.paused_ns = known(held).collections.tally().requested_pause_ns;
  figures.memory_used_bytes = known(held).observer.last_memory_use().used_bytes;
  store_evidence(held, observe(held), figures.evidence);
  store_tags(held, figures);
  figures.pid = platform::this_process_id();
}

}  // namespace gcpace::pacer
