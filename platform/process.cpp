#include "platform/process.h"

#include <linux/capability.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>

#include "platform/errno_guard.h"
#include "platform/files.h"
#include "platform/libraries/libc.h"
#include "platform/sandbox/silence.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::platform {
namespace {

constinit std::atomic<bool> g_has_seen_threads{false};

rusage this_threads_usage() {
  rusage usage{};
  if (const CallPermit permit; permit) getrusage(RUSAGE_THREAD, &usage);
  return usage;
}

}  // namespace

ResourceUsage resource_usage() {
  rusage usage{};
  if (const CallPermit permit; permit) getrusage(RUSAGE_SELF, &usage);
  const int64_t peak_bytes = usage.ru_maxrss * kKiB;
  return {peak_bytes, usage.ru_minflt != 0 ? usage.ru_minflt * getpagesize() : peak_bytes};
}

int64_t this_threads_faults() { return this_threads_usage().ru_minflt; }

int64_t this_threads_waits() { return this_threads_usage().ru_nvcsw; }

std::optional<int64_t> parse_statm_resident_bytes(std::string_view statm) {
  take_until(statm, ' ');
  const auto pages = parse_count(trim(take_until(statm, ' ')));
  int64_t bytes = 0;
  if (!pages || __builtin_mul_overflow(*pages, getpagesize(), &bytes)) return {};
  return bytes;
}

std::optional<Resident> parse_statm(std::string_view statm) {
  const auto resident_bytes = parse_statm_resident_bytes(statm);
  take_until(statm, ' ');
  const auto shared_bytes = parse_statm_resident_bytes(statm);  // The next field.
  if (!resident_bytes || !shared_bytes || *shared_bytes > *resident_bytes) return {};
  return Resident{*resident_bytes, *resident_bytes - *shared_bytes};
}

std::optional<Resident> read_statm(const char* path) {
  std::array<char, 128> buffer{};
  return parse_statm(read_file(path, buffer).value_or(""));
}

std::optional<int64_t> bytes_under(std::string_view key, std::string_view line) {
  if (take_until(line, ':') != key) return {};
  line = trim(line);
  return parse_count(take_until(line, ' ')).value_or(0) * kKiB;
}

int64_t read_peak_bytes(const char* status_path) {
  int64_t bytes = 0;
  for_each_line(status_path,
                [&](std::string_view line) { bytes = bytes_under("VmHWM", line).value_or(bytes); });
  return bytes;
}

void Rollup::add(std::string_view line) {
  // Before Linux 5.3 the kinds are not told apart.
  if (const auto bytes = bytes_under("Pss", line)) own = {*bytes, *bytes};
  if (const auto bytes = bytes_under("Pss_Anon", line)) own.anonymous_bytes = *bytes;
  if (const auto bytes = bytes_under("Shared_Dirty", line)) shared_bytes = *bytes;
  if (const auto bytes = bytes_under("LazyFree", line)) lazily_freed_bytes = *bytes;
}

std::optional<Rollup> read_rollup(const char* path) {
  Rollup rollup;
  for_each_line(path, [&](std::string_view line) { rollup.add(line); });
  return rollup.own.bytes > 0 ? std::optional(rollup) : std::nullopt;
}

pid_t this_process_id() {
  static constinit std::atomic<pid_t> last{0};
  const CallPermit permit;
  return permit ? last = getpid() : last.load();
}

int64_t physical_memory_bytes() {
  struct sysinfo machine {};
  if (const CallPermit permit; permit) sysinfo(&machine);
  return static_cast<int64_t>(machine.totalram * machine.mem_unit);
}

bool has_had_threads() {
  if (const std::optional<bool> known = libc_has_had_threads()) return *known;
  if (g_has_seen_threads) return true;
  // The folder has a link for each thread, and two more.
  const ErrnoGuard keep_errno;
  const CallPermit permit;
  struct stat threads {};
  if (!permit || stat("/proc/self/task", &threads) != 0 || threads.st_nlink != 3)
    note_second_thread();
  return g_has_seen_threads;
}

void note_second_thread() { g_has_seen_threads = true; }

bool may_enter_mount_namespaces() {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return system_call(SYS_capget, &header, sets.data()) == 0 &&
         (sets[CAP_TO_INDEX(CAP_SYS_ADMIN)].permitted & CAP_TO_MASK(CAP_SYS_ADMIN)) != 0;
}

void stop_sharing_folders() {
  if (system_call(SYS_unshare, CLONE_FS) == 0) system_call(SYS_chdir, "/");
}

bool is_privileged() { return getauxval(AT_SECURE) != 0; }

std::string_view get_variable(std::string_view name) {
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    if (**entry != name[0]) continue;
    std::string_view value = *entry;
    if (take_until(value, '=') == name) return value;
  }
  return {};
}

// A static program has no libc to look in.
void unset_variable(const char* name) {
  int (*libc_unsetenv)(const char*) = nullptr;
  (find_libc().bind(libc_unsetenv, "unsetenv") ? libc_unsetenv : unsetenv)(name);
}

void set_variable(const char* name, const char* value) {
  int (*libc_setenv)(const char*, const char*, int) = nullptr;
  (find_libc().bind(libc_setenv, "setenv") ? libc_setenv : setenv)(name, value, 1);
}

}  // namespace gcpace::platform
