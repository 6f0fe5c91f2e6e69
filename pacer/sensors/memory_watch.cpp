#include "pacer/sensors/memory_watch.h"

#include "counters/totals.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/state/settings.h"
#include "platform/cgroup.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/sync.h"
#include "policy/scales.h"

namespace gcpace::pacer {
namespace {

using Mode = options::MemoryLimit::Mode;
using policy::MemoryUse;

class MemoryWatch {
 public:
  // False if the group could not be looked for just now.
  bool locate() {
    {
      const Locked held;
      limit_ = settings(held).memory_limit;
      root_ = settings(held).system_root;
    }
    refreshed_ns_.reset();
    if (!may_open_files()) return false;
    place_ = {};
    if (limit_.mode != Mode::kNone) platform::locate_cgroup(text_in(root_), place_);
    return true;
  }

  // A limit that cannot be read again stays as it was. Where another thread could notice a
  // descriptor come and go, the files are left to the helper, or else kept open.
  void refresh_limits() {
    const int64_t now_ns = platform::monotonic_ns();
    const bool is_helpers = is_helper_running() && !on_helper_thread();
    if (refreshed_ns_ && (is_helpers || now_ns - *refreshed_ns_ < kLimitsPeriodNs)) return;
    if (may_open_files()) {
      refreshed_ns_ = now_ns;
      const bool keeps = !platform::has_own_descriptors() && !is_helpers &&
                         (on_helper_thread() || host_thread_count() > 1);
      groups_ = platform::find_limited_cgroups(
          place_, storage_, std::span(limit_files_).first(keeps ? limit_files_.size() : 0));
    }
    group_fraction_ = limit_.mode == Mode::kFraction ? limit_.fraction : 1;
    own_limit_bytes_ = limit_.mode == Mode::kBytes ? limit_.bytes : 0;
    if (limit_.mode == Mode::kFraction && groups_.empty()) {
      own_limit_bytes_ = share(platform::physical_memory_bytes());
    }
  }

  std::optional<int64_t> resident_bytes() {
    const std::optional<platform::Resident> resident = read_statm();
    return resident ? std::optional(resident->bytes) : std::nullopt;
  }

  std::optional<platform::Resident> read_statm() {
    statm_.watch("/proc/self", "statm");
    std::array<char, 128> buffer{};
    return platform::parse_statm(statm_.read(buffer).value_or(""));
  }

  // Pages of files are shared too, but nobody has written to those.
  std::optional<int64_t> shared_bytes() {
    rollup_.watch("/proc/self", "smaps_rollup");
    std::array<char, 2048> buffer{};
    platform::Rollup rollup;
    for (std::string_view text = rollup_.read(buffer).value_or(""); !text.empty();) {
      rollup.add(take_until(text, '\n'));
    }
    return rollup.own.bytes > 0 ? std::optional(rollup.shared_bytes) : std::nullopt;
  }

  // The limit with the least headroom. Where a file cannot be read, live bytes stand in.
  MemoryUse read(int64_t live_bytes, bool& guessed) {
    MemoryUse tightest;
    const auto consider = [&](int64_t limit_bytes, std::optional<int64_t> used_bytes) {
      guessed |= !used_bytes;
      const MemoryUse use{limit_bytes, used_bytes.value_or(live_bytes)};
      if (tightest.limit_bytes == 0 || use.headroom_bytes() < tightest.headroom_bytes()) {
        tightest = use;
      }
    };
    if (own_limit_bytes_ > 0) consider(own_limit_bytes_, resident_bytes());
    for (platform::Cgroup& group : groups_)
      consider(share(group.limit_bytes()), group.used_bytes());
    return tightest;
  }

  // /proc/self meant the parent when they were opened.
  void forget_parent() {
    statm_.close();
    rollup_.close();
  }

 private:
  bool may_open_files() {
    statm_.notice_if_closed();
    limit_files_.front().notice_if_closed();
    for (platform::Cgroup& group : groups_) group.notice_closed_files();
    return platform::may_open_files() && !platform::is_host_rearranging_descriptors();
  }

  [[nodiscard]] int64_t share(int64_t bytes) const {
    return policy::clamp_bytes(policy::real(bytes) * group_fraction_, 1);
  }

  options::MemoryLimit limit_;
  options::Path root_{};
  platform::CgroupPlace place_;
  std::optional<int64_t> refreshed_ns_;
  std::array<platform::Cgroup, 4> storage_{};
  std::span<platform::Cgroup> groups_;
  std::array<platform::WatchedFile, 16> limit_files_{};
  platform::WatchedFile statm_;
  platform::WatchedFile rollup_;
  int64_t own_limit_bytes_ = 0;
  double group_fraction_ = 0;
};

struct Watcher {
  platform::RecursiveLock lock;  // Guards the watch. A hook only ever tries it.
  MemoryWatch watch;
  std::atomic<bool> is_watching{false};
};
constinit Watcher g_watcher;

template <typename Use>
void with_watch(Use use) {
  if (!g_watcher.lock.try_lock_outermost()) return;
  use();
  g_watcher.lock.unlock();
}

void reset_in_child(const Held& /*held*/) {
  if (!g_watcher.lock.try_lock_outermost()) {
    g_watcher.lock.forget_other_threads();
    forget_memory_limits();
    return;
  }
  g_watcher.watch.forget_parent();
  g_watcher.lock.unlock();
}
GCPACE_IN_CHILD(reset_in_child);

}  // namespace

void sample_memory(void (*store)(const MemorySample&)) {
  with_watch([store] {
    if (!g_watcher.is_watching.exchange(true) && !g_watcher.watch.locate())
      g_watcher.is_watching = false;
    g_watcher.watch.refresh_limits();
    MemorySample sample;
    sample.live_bytes = counters::totals().live_bytes();
    sample.use = g_watcher.watch.read(sample.live_bytes, sample.guessed);
    sample.guessed &= !platform::is_host_rearranging_descriptors();
    store(sample);
  });
}

int64_t read_resident_bytes() {
  int64_t bytes = 0;
  with_watch([&] { bytes = g_watcher.watch.resident_bytes().value_or(0); });
  return bytes;
}

std::optional<platform::Resident> read_resident() {
  if (!g_watcher.lock.lock_within(policy::kTickNs)) return {};
  const std::optional<platform::Resident> resident = g_watcher.watch.read_statm();
  g_watcher.lock.unlock();
  return resident;
}

std::optional<int64_t> read_shared_bytes() {
  std::optional<int64_t> bytes;
  with_watch([&] { bytes = g_watcher.watch.shared_bytes(); });
  return bytes;
}

bool is_watching_memory() { return g_watcher.is_watching.load(); }

void forget_memory_limits() { g_watcher.is_watching.store(false); }

}  // namespace gcpace::pacer
