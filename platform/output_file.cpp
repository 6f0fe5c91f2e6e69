#include "platform/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstring>
#include <optional>

#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::platform {
namespace {

constexpr int kMostLinks = 40;  // As many as the kernel follows.
// More than the longest start. It is on the stack of the thread that calls exit().
constexpr size_t kExaminedBytes = 512;

// A log is not among them, because other programs may have added to it.
constexpr auto kReplaceableStarts = std::to_array<std::string_view>({
    kTraceStart,
    kGzippedTraceStart,
    kSummaryStart,
    R"({"version": *, "command":)",  // A comparison.
    "command,name,pareto,",          // A comparison in CSV.
    "# HELP gcpace_",                // Metrics.
    "<!doctype html><html lang=en><meta charset=utf-8>"
    "<meta name=viewport content='width=device-width, initial-scale=1'>"
    "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'\"><title>gcpace</title>",
});

// A regular file, or a name in a folder where there is no file yet.
struct Place {
  dev_t device = 0;
  ino_t inode = 0;
  std::array<char, NAME_MAX + 1> missing_name{};

  bool operator==(const Place&) const = default;
};

// Opening a link to nothing creates the file at its far end.
std::optional<Place> place_to_create(std::string_view path) {
  std::array<char, PATH_MAX> end;
  std::array<char, PATH_MAX> target;
  TextWriter whole(end);
  if ((whole << path).was_cut()) return {};
  for (int links = 0; links <= kMostLinks; ++links) {
    const size_t name_at = text_in(end).rfind('/') + 1;
    const ssize_t length = readlink(end.data(), target.data(), target.size());
    if (length > 0) {
      TextWriter rest{std::span(end).subspan(target[0] == '/' ? 0 : name_at)};
      if ((rest << std::string_view(target.data(), length)).was_cut()) break;
      continue;
    }
    Place place;
    TextWriter(place.missing_name) << tail(text_in(end), name_at);
    TextWriter{std::span(end).subspan(name_at)} << '.';
    struct stat folder {};
    if (place.missing_name[0] == '\0' || stat(end.data(), &folder) != 0) break;
    place.device = folder.st_dev;
    place.inode = folder.st_ino;
    return place;
  }
  return {};
}

std::optional<Place> place_of(const char* path) {
  if (path == kStandardOutput) return {};
  struct stat status {};
  if (stat(path, &status) != 0) return errno == ENOENT ? place_to_create(path) : std::nullopt;
  if (!S_ISREG(status.st_mode)) return {};
  return Place{status.st_dev, status.st_ino, {}};
}

bool is_open_on(int descriptor, const struct stat& file) {
  struct stat status {};
  return fstat(descriptor, &status) == 0 && status.st_dev == file.st_dev &&
         status.st_ino == file.st_ino;
}

// The whole word, or what follows an '=' in it.
bool names(const char* word, const Place& place) {
  for (;; ++word) {
    if (place_of(word) == place) return true;
    word = std::strchr(word, '=');
    if (word == nullptr) return false;
  }
}

// libc's open, read and close are cancellation points, and other tools interpose them.
int close_directly(int descriptor) { return static_cast<int>(syscall(SYS_close, descriptor)); }

int open_above_streams(const char* path, int flags) {
  flags |= O_CLOEXEC | O_NOCTTY;
  const auto opened = static_cast<int>(syscall(SYS_openat, AT_FDCWD, path, flags, 0666));
  if (opened < 0 || opened > STDERR_FILENO) return opened;
  const int moved = fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  close_directly(opened);
  if (moved < 0) errno = EMFILE;
  return moved;
}

std::optional<std::string_view> read_start(const char* path, std::span<char> buffer) {
  const int descriptor = open_above_streams(path, O_RDONLY | O_NONBLOCK);
  if (descriptor < 0) return {};
  const ssize_t length = syscall(SYS_pread64, descriptor, buffer.data(), buffer.size(), 0);
  close_directly(descriptor);
  if (length < 0) return {};
  return std::string_view(buffer.data(), length);
}

bool matches(std::string_view text, std::string_view start) {
  const auto skip = [&text](std::string_view bytes) {
    text = tail(text, text.find_first_not_of(bytes));
  };
  for (const char wanted : start) {
    if (wanted == ' ') continue;
    skip(" \t\r\n");
    if (wanted == '*') {
      skip("0123456789");
    } else if (text.starts_with(wanted)) {
      text.remove_prefix(1);
    } else {
      return false;
    }
  }
  return true;
}

// A forgotten name leaves a command or a script in its place, and those are not named so.
bool is_named_like_an_output(const char* path) {
  constexpr auto kEndings =
      std::to_array<std::string_view>({".csv", ".folded", ".html", ".json", ".jsonl", ".prom"});
  struct stat name {};
  if (lstat(path, &name) != 0 || !S_ISREG(name.st_mode) || name.st_nlink != 1) return false;
  return std::ranges::any_of(
      kEndings, [&](std::string_view ending) { return std::string_view(path).ends_with(ending); });
}

// Returns errno, or 0.
int make_empty(int descriptor) {
  struct stat status {};
  if (fstat(descriptor, &status) != 0) return errno;
  if (!S_ISREG(status.st_mode) || status.st_size == 0) return 0;
  return ftruncate(descriptor, 0) == 0 && lseek(descriptor, 0, SEEK_SET) == 0 ? 0 : errno;
}

}  // namespace

bool same_file(const char* path, const char* other) {
  const std::optional<Place> place = place_of(path);
  return place && place == place_of(other);
}

int stream_redirected_to(const char* path) {
  if (path == kStandardOutput) return STDOUT_FILENO;
  struct stat file {};
  if (stat(path, &file) != 0 || !S_ISREG(file.st_mode)) return -1;
  for (const int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    if (is_open_on(stream, file) && (fcntl(stream, F_GETFL) & O_ACCMODE) != O_RDONLY) return stream;
  }
  return -1;
}

bool starts_like(const char* path, std::string_view start) {
  struct stat file {};
  // Opening a FIFO, even for a moment, would release a writer that waits for its reader.
  if (path == kStandardOutput || stat(path, &file) != 0 || !S_ISREG(file.st_mode)) return false;
  std::array<char, kExaminedBytes> buffer;
  return matches(read_start(path, buffer).value_or(""), start);
}

const char* why_in_use(const char* path, const char* program, std::span<char* const> arguments) {
  if (path == kStandardOutput) return nullptr;
  struct stat file {};
  if (stat(path, &file) == 0 && (S_ISREG(file.st_mode) || S_ISFIFO(file.st_mode)) &&
      is_open_on(STDIN_FILENO, file)) {
    return "it is the standard input";
  }
  const std::optional<Place> place = place_of(path);
  if (!place) return nullptr;
  if (place_of(program) == place) return "it is the command itself";
  const bool is_stream = stream_redirected_to(path) >= 0;
  for (const char* word : arguments) {
    if (word == nullptr) break;  // A host may have rewritten its arguments before loading us.
    // The program may be told to write to /dev/stdout too.
    if (is_stream && std::strstr(word, "/dev/") != nullptr) continue;
    if (names(word, *place)) return "it is named among the command's arguments";
  }
  return nullptr;
}

const char* why_not_replaceable(const char* path) {
  struct stat file {};
  if (stat(path, &file) != 0) return nullptr;
  if (S_ISBLK(file.st_mode)) return "it is a block device";
  if (!S_ISREG(file.st_mode) || file.st_size == 0 || stream_redirected_to(path) >= 0)
    return nullptr;
  std::array<char, kExaminedBytes> buffer;
  const std::optional<std::string_view> text = read_start(path, buffer);
  // The contents come before the mode, because on FAT and Windows mounts every file is executable.
  const auto is_its_start = [&](std::string_view start) { return text && matches(*text, start); };
  if (std::ranges::any_of(kReplaceableStarts, is_its_start)) return nullptr;
  if ((file.st_mode & (S_IXUSR | S_IXGRP | S_IXOTH)) != 0) return "it is executable";
  if (is_named_like_an_output(path) && !text.value_or("").starts_with("#!")) return nullptr;
  if (!text) return "it is not empty, and cannot be read";
  // `echo > FILE` is a common way to empty a file.
  return *text == "\n" ? nullptr : "it is not empty, and is not an earlier output of gcpace";
}

int write_output(const char* path, std::string_view text, SlowReader slow_reader) {
  if (const int stream = stream_redirected_to(path); stream >= 0) {
    return lseek(stream, 0, SEEK_END) < 0 && errno != ESPIPE ? errno : write_quietly(stream, text);
  }
  const int waiting = slow_reader == SlowReader::kFail ? O_NONBLOCK : 0;
  // It is emptied only after the move, which can fail, and before which a stray write can reach it.
  const int descriptor = open_above_streams(path, O_WRONLY | O_CREAT | waiting);
  if (descriptor < 0) return errno;
  int error = make_empty(descriptor);
  if (error == 0) error = write_quietly(descriptor, text);
  return close_directly(descriptor) != 0 && error == 0 ? errno : error;
}

}  // namespace gcpace::platform
