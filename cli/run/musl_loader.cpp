#include "cli/run/musl_loader.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "cli/strings.h"
#include "platform/text.h"

namespace gcpace::cli {

std::string objection_of_musl(const std::string& loader, const std::string& shim) {
  const int errors = memfd_create("errors", MFD_CLOEXEC);
  if (errors < 0) return "";
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  std::vector<std::string> words = {loader, "--list", shim};
  std::array<char*, 1> no_variables{};
  pid_t pid = 0;
  if (posix_spawn(&pid, loader.c_str(), &actions, nullptr, to_arguments(words).data(),
                  no_variables.data()) == 0) {
    waitpid(pid, nullptr, 0);
  }
  posix_spawn_file_actions_destroy(&actions);
  std::array<char, 1024> buffer{};
  std::string_view said(buffer.data(),
                        std::max<ssize_t>(pread(errors, buffer.data(), buffer.size(), 0), 0));
  close(errors);
  // A note has little room, and the cause comes after the path.
  const std::string preamble = "Error relocating " + shim + ": ";
  if (said.starts_with(preamble)) said.remove_prefix(preamble.size());
  return std::string(take_until(said, '\n'));
}

}  // namespace gcpace::cli
