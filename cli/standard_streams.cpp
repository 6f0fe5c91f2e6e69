#include "cli/standard_streams.h"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

namespace gcpace::cli {
namespace {

// It exists even where /dev does not, and opening it again through /dev/stdout cannot write to it.
constexpr const char* kStandIn = "/";

}  // namespace

void reserve_closed_streams() {
  for (int stream = 0; stream <= STDERR_FILENO; ++stream) {
    // open returns the lowest free number, which is this one.
    if (fcntl(stream, F_GETFD) < 0) open(kStandIn, O_PATH | O_CLOEXEC);
  }
}

bool names_closed_stream(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_symlink(path, ignored) &&
         std::filesystem::equivalent(path, kStandIn, ignored);
}

}  // namespace gcpace::cli
