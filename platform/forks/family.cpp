#include "platform/forks/family.h"

#include <sys/socket.h>
#include <unistd.h>

#include <array>

#include "platform/errno_guard.h"
#include "platform/files.h"
#include "platform/sandbox/silence.h"
#include "platform/text.h"

namespace gcpace::platform {

std::optional<Copy> parse_copy(std::string_view stat) {
  constexpr int64_t kExiting = 0x4;
  constexpr int64_t kForkedWithoutExec = 0x40;
  // The name comes first, and may hold anything.
  const size_t name_end = stat.rfind(')');
  if (name_end == std::string_view::npos) return {};
  stat.remove_prefix(name_end);
  std::array<std::string_view, 9> fields{};
  for (std::string_view& field : fields) field = take_until(stat, ' ');
  const auto& [name, state, parent, group, session, terminal, foreground, flags, faults] = fields;
  if ((parse_count(flags).value_or(0) & (kExiting | kForkedWithoutExec)) != kForkedWithoutExec) {
    return {};
  }
  return Copy{parse_count(faults).value_or(0) * getpagesize(), state == "R"};
}

std::optional<Copy> read_copy(pid_t pid) {
  const ErrnoGuard keep_errno;
  std::array<char, 32> path{};
  TextWriter(path) << "/proc/" << int64_t{pid} << "/stat";
  std::array<char, 1024> buffer{};
  return parse_copy(read_file(path.data(), buffer).value_or(""));
}

bool is_listening() {
  constexpr int kDescriptors = 64;
  const ErrnoGuard keep_errno;
  const CallPermit permit;
  for (int descriptor = 0; permit && descriptor < kDescriptors; ++descriptor) {
    int listens = 0;
    socklen_t size = sizeof listens;
    if (getsockopt(descriptor, SOL_SOCKET, SO_ACCEPTCONN, &listens, &size) == 0 && listens != 0) {
      return true;
    }
  }
  return false;
}

}  // namespace gcpace::platform
