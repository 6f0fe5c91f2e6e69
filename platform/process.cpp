#include "platform/process.h"

#include <linux/capability.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "platform/files.h"
#include "platform/libraries/loaded_object.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::platform {

ResourceUsage resource_usage() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return {usage.ru_maxrss * kKiB, usage.ru_minflt * getpagesize()};
}

int64_t this_threads_faults() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt;
}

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

int64_t read_peak_bytes(const char* status_path) {
  int64_t bytes = 0;
  for_each_line(status_path, [&](std::string_view line) {
    if (take_until(line, ':') != "VmHWM") return;
    line = trim(line);
    bytes = parse_count(take_until(line, ' ')).value_or(0) * kKiB;
  });
  return bytes;
}

int64_t physical_memory_bytes() {
  struct sysinfo machine {};
  sysinfo(&machine);
  return static_cast<int64_t>(machine.totalram * machine.mem_unit);
}

bool has_had_threads() { return __libc_single_threaded == 0; }

bool may_enter_mount_namespaces() {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets[CAP_TO_INDEX(CAP_SYS_ADMIN)].permitted & CAP_TO_MASK(CAP_SYS_ADMIN)) != 0;
}

void stop_sharing_folders() {
  if (unshare(CLONE_FS) == 0) syscall(SYS_chdir, "/");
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

void unset_variable(const char* name) {
  int (*libc_unsetenv)(const char*) = nullptr;
  if (first_defining("gnu_get_libc_version").bind(libc_unsetenv, "unsetenv")) libc_unsetenv(name);
}

void set_variable(const char* name, const char* value) {
  int (*libc_setenv)(const char*, const char*, int) = nullptr;
  if (first_defining("gnu_get_libc_version").bind(libc_setenv, "setenv")) {
    libc_setenv(name, value, 1);
  }
}

}  // namespace gcpace::platform
