// Facts about this process and its machine. Any thread, unless a function says otherwise.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string_view>

namespace gcpace::platform {

struct ResourceUsage {
  int64_t peak_rss_bytes;
  // Page faults so far, times the page size. Where the kernel counts none, as gVisor, the peak.
  int64_t faulted_bytes;
};

// One system call, and no file. In silence these give zeros.
ResourceUsage resource_usage();
int64_t this_threads_faults();
// How often it has given up its core by itself.
int64_t this_threads_waits();

// Resident bytes, from the text of /proc/PID/statm.
std::optional<int64_t> parse_statm_resident_bytes(std::string_view statm);

struct Resident {
  int64_t bytes = 0;
  int64_t anonymous_bytes = 0;  // The part that belongs to no file and no shared memory.
};
std::optional<Resident> parse_statm(std::string_view statm);

std::optional<Resident> read_statm(const char* path);

// The size in a line of /proc such as "Rss:  12 kB". Empty if the line has another key.
std::optional<int64_t> bytes_under(std::string_view key, std::string_view line);

// The highest resident memory since the last exec, from /proc/PID/status. 0 if it cannot be read.
int64_t read_peak_bytes(const char* status_path);

// From /proc/PID/smaps_rollup, which visits every page.
struct Rollup {
  Resident own;              // With each shared page divided among the processes that have it.
  int64_t shared_bytes = 0;  // Written pages that others have too.
  int64_t lazily_freed_bytes = 0;

  void add(std::string_view line);
};
std::optional<Rollup> read_rollup(const char* path);

// In silence, the last that was read.
pid_t this_process_id();

int64_t physical_memory_bytes();

// Whether a second thread has ever been started. From then on, glibc's malloc takes its locks.
// Where libc does not say, the kernel is asked, and if that cannot tell the answer is yes.
bool has_had_threads();
// So that one which has ended by then counts too.
void note_second_thread();

// Whether this thread has the capability that setns needs.
bool may_enter_mount_namespaces();

// Gives this thread a root and working folder of its own, and leaves the folder so as not to keep
// its file system busy.
void stop_sharing_folders();

// Set-uid, set-gid or file capabilities: the environment is not to be trusted.
bool is_privileged();

// These go to libc's environment even in a host that defines getenv and setenv itself, as bash
// does. Start-up only. An unset variable reads as empty.
std::string_view get_variable(std::string_view name);
void set_variable(const char* name, const char* value);
void unset_variable(const char* name);

}  // namespace gcpace::platform
