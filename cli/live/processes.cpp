#include "cli/live/processes.h"

#include <sys/mman.h>
#include <sys/shm.h>

#include <cstring>
#include <map>

#include "cli/watch/process_usage.h"
#include "counters/gc_overhead.h"
#include "counters/live_page.h"
#include "platform/files.h"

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

// A process that makes no collection publishes no time, so that is read from outside.
std::optional<Json> describe(counters::Figures figures, pid_t pid) {
  const std::optional<ProcessUsage> usage = read_process_usage(pid);
  if (!usage) return {};
  const int64_t resident = usage->resident.value_or(platform::Resident{}).bytes;
  gcpace_stats& stats = figures.stats;
  figures.pid = pid;
  figures.verdict = {};
  stats.process_cpu_ns = usage->cpu_ns;
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  stats.peak_rss_bytes = std::max(stats.peak_rss_bytes, resident);
  Json json = summary_of(figures);
  json.erase("children");
  json.erase("unreported_children");
  json["rss_bytes"] = resident;
  return json;
}

}  // namespace

std::vector<Json> read_paced_processes() {
  shm_info table{};
  const int last_index = shmctl(0, SHM_INFO, reinterpret_cast<shmid_ds*>(&table));
  std::map<pid_t, Json> found;
  for (int index = 0; index <= last_index; ++index) {
    shmid_ds segment{};
    const int id = shmctl(index, SHM_STAT, &segment);
    if (id < 0 || segment.shm_segsz != LivePage::kBytes) continue;
    const std::optional<LivePage> page = copy_page(id);
    if (page && page->version != LivePage::kVersion) {
      platform::warn("process " + std::to_string(segment.shm_cpid) +
                     " runs another version of gcpace; read it with that one");
    } else if (const auto json = page ? describe(page->figures, segment.shm_cpid) : std::nullopt) {
      found[segment.shm_cpid] = *json;
    }
  }
  std::vector<Json> processes;
  processes.reserve(found.size());
  for (const auto& [pid, json] : found) processes.push_back(json);
  return processes;
}

}  // namespace gcpace::cli
