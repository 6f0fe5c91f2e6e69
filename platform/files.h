// File access that cannot disturb the host: no stdio, no signals, no write to a reused descriptor.
// Any thread; an object is for one at a time.
#pragma once

#include <sys/types.h>

#include <array>
#include <climits>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace gcpace::platform {

// Gives this thread an empty table of descriptors, after which nothing that it opens or closes can
// touch the host's. It needs Linux 5.9.
bool leave_hosts_descriptors();
[[nodiscard]] bool has_own_descriptors();

// The next two concern only threads that share the host's descriptors.

// False while the process has threads and one of descriptors 0 to 2 is closed. Nothing here opens a
// file for reading then.
bool may_open_files();

// True, in a process with threads, for a second after the host was seen to close a descriptor of
// ours. It is probably about to fill numbers of its choice, and dup2 fails on one that an open call
// of another thread has just taken. A watched file is not opened then.
bool is_host_rearranging_descriptors();

// Writes all of `text`, or returns errno. A closed pipe or a file size limit raises no signal.
int write_quietly(int descriptor, std::string_view text);

// One line on standard error, after "gcpace: ".
void warn(std::string_view message);

// errno as untranslated text. From glibc 2.32, unlike strerror, it takes no lock.
const char* describe_error(int error);

// As much of the file as fits in `buffer`.
std::optional<std::string_view> read_file(const char* path, std::span<char> buffer);

// Calls `visit` with each line of a file of any length, skipping lines of more than 4 KiB.
void for_each_line(const char* path, void (*visit)(std::string_view, void*), void* context);

template <typename Visit>
void for_each_line(const char* path, Visit visit) {
  for_each_line(
      path, [](std::string_view line, void* context) { (*static_cast<Visit*>(context))(line); },
      &visit);
}

// A descriptor that we keep in the host. It sits above the numbers that programs expect to get,
// and is checked before each use, because the host may close it and reuse the number.
class KeptDescriptor {
 public:
  // Takes over `descriptor`, which may be -1.
  void adopt(int descriptor);
  // -1 unless it is still the file that was adopted, in this thread's table.
  int get();
  void close();

 private:
  std::optional<int> descriptor_;
  uint32_t table_ = 0;
  dev_t device_ = 0;
  ino_t inode_ = 0;
};

// A small kernel file that is read again and again. Opening it each time would race with a thread
// of the host's that counts on the lowest free number.
class WatchedFile {
 public:
  void watch(std::string_view folder, std::string_view name);
  std::optional<std::string_view> read(std::span<char> buffer);
  [[nodiscard]] std::string_view path() const { return path_.data(); }
  void notice_if_closed() { this_threads().get(); }
  void close();

 private:
  struct Opened {
    KeptDescriptor descriptor;
    bool is_stale = false;  // It is to be closed, by a thread that has its table.
  };

  KeptDescriptor& this_threads();

  std::array<char, PATH_MAX / 4> path_{};
  std::array<Opened, 2> opened_{};  // In the host's table, and in one of our own.
};

}  // namespace gcpace::platform
