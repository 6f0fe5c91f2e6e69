#include "platform/files.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <utility>

#include "platform/clock.h"
#include "platform/libraries/libc.h"
#include "platform/sandbox/silence.h"
#include "platform/signal_mask.h"
#include "platform/text.h"

namespace gcpace::platform {
namespace {

// Above what shells and socket activation hand out. Raising it grows the host's descriptor table.
constexpr rlim_t kFirstKeptDescriptor = 500;

// Raising it leaves memory use unread for longer after the host has closed our descriptors.
constexpr int64_t kRearrangingNs = kSecondNs;

// Older headers lack these. The number is the same on every processor.
constexpr long kCloseRange = 436;
constexpr unsigned kCloseRangeUnshare = 2;

constinit std::atomic<int64_t> g_rearranging_until_ns{0};

// Each table of descriptors that a thread has made for itself has a number. The host's is 0.
constinit std::atomic<uint32_t> g_tables{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local uint32_t t_table = 0;

// libc's wrappers are cancellation points, and other tools interpose them.
int raw_open(const char* path, int flags) {
  return static_cast<int>(
      system_call(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY, 0666));
}
int raw_close(int descriptor) { return static_cast<int>(system_call(SYS_close, descriptor)); }

// A new descriptor gets the lowest free number. If that is a standard one, another thread may be
// about to open its replacement, and would get the wrong number.
int open_to_read(const char* path) {
  return may_open_files() ? raw_open(path, O_RDONLY | O_NONBLOCK) : -1;
}

std::optional<std::string_view> read_from_start(int descriptor, std::span<char> buffer) {
  const ssize_t length = system_call(SYS_pread64, descriptor, buffer.data(), buffer.size(), 0);
  if (length < 0) return {};
  return std::string_view(buffer.data(), length);
}

void discard_pending(int signal) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  const timespec at_once{};
  system_call(SYS_rt_sigtimedwait, &only, nullptr, &at_once, _NSIG / 8);
}

}  // namespace

bool leave_hosts_descriptors() {
  if (system_call(kCloseRange, 0, INT_MAX, kCloseRangeUnshare) == 0) t_table = ++g_tables;
  return has_own_descriptors();
}

bool has_own_descriptors() { return t_table != 0; }

bool may_open_files() {
  if (has_own_descriptors() || !libc_has_had_threads().value_or(true)) return true;
  return std::ranges::all_of(
      std::array{STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO},
      [](int standard) { return system_call(SYS_fcntl, standard, F_GETFD) >= 0; });
}

bool is_host_rearranging_descriptors() {
  return !has_own_descriptors() && coarse_ns() < g_rearranging_until_ns.load() &&
         libc_has_had_threads().value_or(true);
}

int write_quietly(int descriptor, std::string_view text) {
  const CallPermit permit;
  if (!permit) return EPERM;
  const AllSignalsBlocked blocked;
  sigset_t pending;
  sigpending(&pending);
  while (!text.empty()) {
    const ssize_t written = system_call(SYS_write, descriptor, text.data(), text.size());
    if (written <= 0) {
      const int error = written == 0 ? EIO : errno;
      const int signal = error == EPIPE ? SIGPIPE : SIGXFSZ;
      if ((error == EPIPE || error == EFBIG) && sigismember(&pending, signal) == 0) {
        discard_pending(signal);
      }
      return error;
    }
    text.remove_prefix(written);
  }
  return 0;
}

void warn(std::string_view message) {
  Text<1024> line;
  line << "gcpace: " << head(message, 1000) << '\n';
  write_quietly(STDERR_FILENO, line.view());
}

const char* describe_error(int error) { return describe_with_libc(error); }

std::optional<std::string_view> read_file(const char* path, std::span<char> buffer) {
  const int descriptor = open_to_read(path);
  if (descriptor < 0) return {};
  const auto text = read_from_start(descriptor, buffer);
  raw_close(descriptor);
  return text;
}

void for_each_line(const char* path, void (*visit)(std::string_view, void*), void* context) {
  const int descriptor = open_to_read(path);
  if (descriptor < 0) return;
  std::array<char, 4096> buffer;
  size_t kept = 0;
  bool skipping = false;
  for (;;) {
    const ssize_t length = system_call(SYS_read, descriptor, &buffer[kept], buffer.size() - kept);
    if (length <= 0) break;
    std::string_view text(buffer.data(), kept + length);
    while (text.find('\n') != std::string_view::npos) {
      const std::string_view line = take_until(text, '\n');
      if (!skipping) visit(line, context);
      skipping = false;
    }
    skipping |= text.size() == buffer.size();
    kept = skipping ? 0 : text.size();
    std::memmove(buffer.data(), text.data(), kept);
  }
  if (kept != 0) visit({buffer.data(), kept}, context);
  raw_close(descriptor);
}

void KeptDescriptor::adopt(int descriptor) {
  descriptor_.reset();
  const CallPermit permit;
  if (descriptor < 0 || !permit) return;
  rlimit open_files{};
  getrlimit(RLIMIT_NOFILE, &open_files);
  const auto floor = static_cast<int>(std::min(kFirstKeptDescriptor, open_files.rlim_cur / 4 * 3));
  const int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, floor);
  raw_close(descriptor);
  struct stat status {};
  if (moved < 0 || fstat(moved, &status) != 0) return;
  descriptor_ = moved;
  table_ = t_table;
  device_ = status.st_dev;
  inode_ = status.st_ino;
}

int KeptDescriptor::get() {
  const CallPermit permit;
  if (!descriptor_ || table_ != t_table || !permit) return -1;
  struct stat status {};
  if (fstat(*descriptor_, &status) == 0 && status.st_dev == device_ && status.st_ino == inode_) {
    return *descriptor_;
  }
  descriptor_.reset();
  if (!has_own_descriptors()) g_rearranging_until_ns = coarse_ns() + kRearrangingNs;
  return -1;
}

void KeptDescriptor::close() {
  if (const int descriptor = get(); descriptor >= 0) raw_close(descriptor);
  descriptor_.reset();
}

void WatchedFile::watch(std::string_view folder, std::string_view name) {
  const std::string_view path = text_in(path_);
  if (path.starts_with(folder) && tail(path, folder.size() + 1) == name) return;
  close();
  TextWriter(path_) << folder << '/' << name;
}

KeptDescriptor& WatchedFile::this_threads() {
  Opened& opened = opened_[has_own_descriptors() ? 1 : 0];
  if (std::exchange(opened.is_stale, false)) opened.descriptor.close();
  return opened.descriptor;
}

void WatchedFile::close() {
  for (Opened& opened : opened_) opened.is_stale = true;
  this_threads();
}

std::optional<std::string_view> WatchedFile::read(std::span<char> buffer) {
  KeptDescriptor& kept = this_threads();
  int descriptor = kept.get();
  // Even an open that fails takes a number for a moment.
  if (descriptor < 0 && !is_host_rearranging_descriptors() &&
      system_call(SYS_faccessat, AT_FDCWD, path_.data(), F_OK) == 0) {
    kept.adopt(open_to_read(path_.data()));
    descriptor = kept.get();
  }
  if (descriptor < 0) return {};
  const auto text = read_from_start(descriptor, buffer);
  // The host may have taken the number over since the check.
  return kept.get() < 0 ? std::nullopt : text;
}

}  // namespace gcpace::platform
