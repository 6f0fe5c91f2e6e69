#include "cli/live/processes.h"

#include <sys/mman.h>
#include <sys/shm.h>

#include <cstring>
#include <set>

#include "cli/live/segments.h"
#include "cli/watch/watch.h"
#include "counters/gc_overhead.h"
#include "counters/live_page.h"
#include "platform/files.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::LivePage;

std::optional<LivePage> copy_page(int id) {
  void* address = shmat(id, nullptr, SHM_RDONLY);
  if (address == MAP_FAILED) return {};
  LivePage page{};
  std::memcpy(&page, address, sizeof page);
  shmdt(address);
  return page.magic == LivePage::kMagic ? std::optional(page) : std::nullopt;
}

// A child that has done next to nothing since its fork still has its parent's page, and memory.
counters::Figures as_forked_from(const counters::Figures& parent, pid_t pid) {
  counters::Figures child{};
  child.pid = pid;
  child.command = parent.command;
  child.runtime = parent.runtime;
  child.runtime_version = parent.runtime_version;
  child.runtime_untested = parent.runtime_untested;
  child.policy = parent.policy;
  child.cures = parent.cures;
  child.stats.allocated_bytes = parent.stats.allocated_bytes;
  child.stats.freed_bytes = parent.stats.freed_bytes;
  child.stats.live_bytes = child.stats.peak_live_bytes = parent.stats.live_bytes;
  child.stats.memory_limit_bytes = parent.stats.memory_limit_bytes;
  child.evidence.inside = parent.evidence.inside;
  return child;
}

// Whether the process that made the page may not be the one user of it.
bool may_have_heirs(const shmid_ds& segment) {
  if (segment.shm_nattch > 1) return true;
  const std::optional<ProcessUsage> maker = read_process_usage(segment.shm_cpid);
  return !maker || maker->has_exited();
}

std::optional<Json> describe(counters::Figures figures) {
  Watch watch;
  const std::optional<Sample> sample = watch.sample(figures, static_cast<pid_t>(figures.pid));
  if (!sample) return {};
  use_own_clock(figures, sample->usage);
  watch.complete(figures);
  const platform::Rollup rollup =
      read_rollup_of(static_cast<pid_t>(figures.pid))
          .value_or(platform::Rollup{sample->usage.resident.value_or(platform::Resident{})});
  figures.evidence.lazily_freed_bytes = rollup.lazily_freed_bytes;
  report::diagnose(figures);
  Json json = summary_of(figures);
  json.erase("children");
  json.erase("unreported_children");
  json["rss_bytes"] = counters::total_of(sample->moment.parts);
  json["proportional_bytes"] = rollup.own.bytes;
  json["growth_bytes_per_s"] = json["memory"]["growth_per_s"]["resident_bytes"];
  return json;
}

}  // namespace

std::map<pid_t, counters::Figures> read_live_pages() {
  static std::set<pid_t> warned;
  std::map<pid_t, counters::Figures> found;
  std::map<pid_t, time_t> made_at;
  std::optional<std::map<int, std::set<pid_t>>> writers;
  for (const auto& [id, segment] : list_segments()) {
    if (segment.shm_segsz != LivePage::kBytes) continue;
    const std::optional<LivePage> page = copy_page(id);
    if (page && page->version == LivePage::kVersion) {
      // A child can keep a page alive after its maker has executed another program.
      if (time_t& newest = made_at[segment.shm_cpid]; segment.shm_ctime >= newest) {
        newest = segment.shm_ctime;
        (found[segment.shm_cpid] = page->figures).pid = segment.shm_cpid;
      }
      if (!may_have_heirs(segment)) continue;
      if (!writers) writers = list_writers();
      for (const pid_t pid : (*writers)[id])
        found.try_emplace(pid, as_forked_from(page->figures, pid));
    } else if (page && warned.insert(segment.shm_cpid).second) {
      platform::warn("process " + std::to_string(segment.shm_cpid) +
                     " runs another version of gcpace; read it with that one");
    }
  }
  return found;
}

void use_own_clock(counters::Figures& figures, const ProcessUsage& usage) {
  gcpace_stats& stats = figures.stats;
  stats.process_cpu_ns = usage.cpu_ns;
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
}

std::vector<Json> read_paced_processes() {
  std::vector<Json> processes;
  for (const auto& [pid, figures] : read_live_pages()) {
    if (std::optional<Json> json = describe(figures)) processes.push_back(std::move(*json));
  }
  return processes;
}

}  // namespace gcpace::cli
