#include "cli/run/recording/family_watch.h"

#include <utility>

#include "policy/scales.h"

namespace gcpace::cli {

void FamilyWatch::look(std::span<const pid_t> pids) {
  const int64_t now_ns = platform::monotonic_ns();
  budget_.earn(now_ns, policy::kWatchingShare, 2 * policy::kTickNs);
  // The last reading may be from among the forks, so one more is taken on credit once they are
  // over.
  const bool has_settled =
      std::exchange(seen_, pids.size()) == pids.size() && seen_ > rollups_.size();
  if (pids.size() < 2 || budget_.debt_ns() > policy::real(has_settled ? policy::kMomentNs : 0))
    return;
  const int64_t start_ns = platform::thread_cpu_ns();
  const auto resident_bytes = [&] {
    int64_t all_bytes = 0;
    for (const pid_t pid : pids) {
      all_bytes += platform::read_statm(proc_file(pid, "statm").c_str())
                       .value_or(platform::Resident{})
                       .bytes;
    }
    return all_bytes;
  };
  const int64_t before_bytes = resident_bytes();
  std::map<pid_t, platform::Rollup> rollups;
  int64_t bytes = 0;
  for (const pid_t pid : pids) {
    const std::optional<platform::Rollup> rollup = read_rollup_of(pid);
    if (rollup) bytes += (rollups[pid] = *rollup).own.bytes;
  }
  budget_.spend(policy::real(platform::thread_cpu_ns() - start_ns));
  // The share of one that has exited meanwhile has been counted again, for those that were read
  // later.
  if (resident_bytes() < before_bytes - policy::kTellingBytes) return;
  highest_bytes_ = std::max(highest_bytes_, bytes);
  if (rollups.size() < 2 || bytes < highest_bytes_ - policy::kNoiseBytes) return;
  time_ns_ = now_ns;
  rollups_ = std::move(rollups);
}

std::optional<platform::Rollup> FamilyWatch::rollup_of(pid_t pid) const {
  const auto found = rollups_.find(pid);
  return found != rollups_.end() ? std::optional(found->second) : std::nullopt;
}

}  // namespace gcpace::cli
