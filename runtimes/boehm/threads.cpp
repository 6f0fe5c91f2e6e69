#include "runtimes/boehm/threads.h"

#include <dirent.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>

#include "platform/files.h"
#include "platform/libraries/libc.h"
#include "platform/process.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::runtimes::boehm {
namespace {

// The collector and the finalizers run in this much. Raising it leaves small threads unpaced.
constexpr uintptr_t kHeadroomBytes = 32 << 10;
// A stack with no limit is said to reach down to the heap, which may since have grown into it.
constexpr uintptr_t kDeepestStackBytes = 256 * kMiB;

struct Stack {
  bool known = false;
  uintptr_t lowest = 0;
  uintptr_t base = 0;
};
[[gnu::tls_model("initial-exec")]] constinit thread_local Stack t_stack;

Stack find_stack() {
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) != 0) return {};
  void* lowest = nullptr;
  size_t bytes = 0;
  pthread_attr_getstack(&attributes, &lowest, &bytes);
  pthread_attr_destroy(&attributes);
  const uintptr_t base = reinterpret_cast<uintptr_t>(lowest) + bytes;
  return {true, base - std::min(bytes, kDeepestStackBytes), base};
}

Blocker state_of(std::string_view thread, int signal) {
  Text<64> path;
  path << "/proc/self/task/" << thread << "/status";
  bool is_ours = false;
  bool blocked = false;
  bool asleep = false;
  platform::for_each_line(path.c_str(), [&](std::string_view line) {
    const std::string_view key = take_until(line, ':');
    if (key == "Name") is_ours = trim(line) == "gcpace";
    if (key == "State") asleep = trim(line).starts_with('S');
    if (key != "SigBlk") return;
    // One digit is read by hand: glibc 2.38 has a new name for strtoull, which musl lacks, and
    // std::from_chars would export its table.
    const std::string_view digits = trim(line);
    const auto from_end = static_cast<size_t>(signal - 1) / 4;
    if (from_end >= digits.size()) return;
    const char digit = digits[digits.size() - 1 - from_end];
    const int bits = digit <= '9' ? digit - '0' : digit - 'a' + 10;
    blocked = (bits >> ((signal - 1) % 4) & 1) != 0;
  });
  if (!blocked || is_ours) return Blocker::kNone;
  return asleep ? Blocker::kAsleep : Blocker::kAwake;
}

}  // namespace

bool is_on_own_stack() {
  if (!t_stack.known) t_stack = find_stack();
  const auto here = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  return here > t_stack.lowest + kHeadroomBytes && here < t_stack.base;
}

Blocker another_thread_blocking(int signal) {
  DIR* threads = platform::has_had_threads() ? opendir("/proc/self/task") : nullptr;
  if (threads == nullptr) return Blocker::kNone;
  Blocker found = Blocker::kNone;
  for (const dirent* entry = nullptr;
       found == Blocker::kNone && (entry = readdir(threads)) != nullptr;) {
    const std::optional<int64_t> id = parse_count(entry->d_name);
    if (id && *id != platform::this_threads_id()) found = state_of(entry->d_name, signal);
  }
  closedir(threads);
  return found;
}

}  // namespace gcpace::runtimes::boehm
