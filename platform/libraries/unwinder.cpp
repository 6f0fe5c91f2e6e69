#include "platform/libraries/unwinder.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {
namespace {

struct Descriptor {
  int number = -1;
  ino_t inode = 0;
};

using Capture = int (*)(void**, int);
constinit Capture g_capture = nullptr;
// libunwind tests addresses by writing them to a pipe. If the host closes that and reuses its
// numbers, it would write into the host's files.
constinit std::array<Descriptor, 2> g_pipe{};

ino_t inode_of(int descriptor) {
  struct stat status {};
  return fstat(descriptor, &status) == 0 ? status.st_ino : 0;
}

// Has libunwind make its pipe above the numbers that programs expect to get.
void warm_up() {
  constexpr int kAbove = 200;
  std::array<int, kAbove> fillers{};
  size_t count = 0;
  int next = open("/", O_PATH | O_CLOEXEC);
  for (; next >= 0 && next < kAbove; next = fcntl(next, F_DUPFD_CLOEXEC, 0))
    fillers[count++] = next;
  const int second = fcntl(next, F_DUPFD_CLOEXEC, 0);
  close(next);
  close(second);
  std::array<void*, 4> frames{};
  g_capture(frames.data(), frames.size());
  g_pipe = {{{next, inode_of(next)}, {second, inode_of(second)}}};
  for (const int filler : std::span(fillers).first(count)) close(filler);
}

}  // namespace

bool load_unwinder(TextWriter& error) {
  const std::string_view ours = LoadedObject::ours().path();
  Text<PATH_MAX> path;
  path << head(ours, ours.rfind('/') + 1) << "gcpace/unwind.so";
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (module != nullptr) g_capture = reinterpret_cast<Capture>(dlsym(module, "capture"));
  if (g_capture == nullptr) {
    error << dlerror();
    return false;
  }
  warm_up();
  return true;
}

std::span<void*> capture_stack(std::span<void*> buffer) {
  const auto intact = [](const Descriptor& end) {
    return end.inode == 0 || inode_of(end.number) == end.inode;
  };
  if (g_capture == nullptr || !std::ranges::all_of(g_pipe, intact)) return {};
  return buffer.first(std::max(g_capture(buffer.data(), static_cast<int>(buffer.size())), 0));
}

}  // namespace gcpace::platform
