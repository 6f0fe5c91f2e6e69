#include "cli/watch/exit_status.h"

#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdint>

#include "cli/watch/process_tree.h"

namespace gcpace::cli {
namespace {

// The first version of the kernel's struct pidfd_info, which older headers lack.
struct PidfdInfo {
  uint64_t mask;
  uint64_t group_id;
  std::array<uint32_t, 11> ids;
  int32_t wait_status;
};
constexpr uint64_t kExitInfo = 1 << 3;
constexpr unsigned long kGetInfo = _IOWR(0xFF, 11, PidfdInfo);

}  // namespace

ExitStatus::ExitStatus(pid_t pid)
    : pid_(pid), descriptor_(static_cast<int>(syscall(SYS_pidfd_open, pid, 0))) {}

ExitStatus::~ExitStatus() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::optional<int> ExitStatus::signal() const {
  const auto signal_in = [](int status) { return WIFSIGNALED(status) ? WTERMSIG(status) : 0; };
  // Another user's reads as 0 there.
  const std::optional<ProcessStatus> status = read_process_status(pid_);
  if (status && status->wait_status != 0) return signal_in(status->wait_status);
  PidfdInfo info{kExitInfo, 0, {}, 0};
  if (ioctl(descriptor_, kGetInfo, &info) != 0 || (info.mask & kExitInfo) == 0) return {};
  return signal_in(info.wait_status);
}

}  // namespace gcpace::cli
