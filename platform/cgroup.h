// The memory limits of this process's control group and of the groups above it. An object is for
// one thread at a time. Nothing here allocates.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::platform {

enum class CgroupVersion : uint8_t { kV1, kV2 };

struct CgroupMembership {
  CgroupVersion version;
  std::string_view path;
};

// A line of /proc/self/cgroup, if it is the unified hierarchy's or the memory controller's.
std::optional<CgroupMembership> parse_cgroup_line(std::string_view line);

// If this line of /proc/self/mountinfo mounts the group, writes the mount point and returns the
// group's path below it.
std::optional<std::string_view> parse_cgroup_mount(std::string_view line,
                                                   const CgroupMembership& group,
                                                   TextWriter& mount_point);

// Empty for "max", for version 1's spelling of no limit, and for anything malformed.
std::optional<int64_t> parse_cgroup_limit(std::string_view text);

// The caches that the kernel can drop, from whole lines of memory.stat: those of files, which
// exclude tmpfs and shared memory, and in version 2 its own, such as of file names.
int64_t parse_reclaimable_bytes(std::string_view stat, CgroupVersion version);

// A group that has a limit.
class Cgroup {
 public:
  void watch(std::string_view folder, CgroupVersion version, int64_t limit_bytes);
  [[nodiscard]] int64_t limit_bytes() const { return limit_bytes_; }
  [[nodiscard]] std::string_view folder() const {
    return head(stat_.path(), stat_.path().rfind('/'));
  }
  // What all its processes use, less the caches that the kernel can drop.
  std::optional<int64_t> used_bytes();
  void notice_closed_files();
  void close();

 private:
  std::optional<int64_t> read_count(WatchedFile& file);
  int64_t read_reclaimable_bytes();

  CgroupVersion version_{};
  int64_t limit_bytes_ = 0;
  WatchedFile usage_;
  WatchedFile stat_;
  WatchedFile kernel_usage_;         // Version 1 only.
  std::array<char, 4096> buffer_{};  // A hook may have little stack.
};

// Where this process's group is. Finding that reads every mount, so it is done once.
struct CgroupPlace {
  std::array<char, PATH_MAX / 4> folder{};  // Empty if there is none.
  size_t mount_length = 0;
  CgroupVersion version{};
};

// `root` is put before every path: empty, or a fixture folder. `process` may be another's id.
void locate_cgroup(std::string_view root, CgroupPlace& place, std::string_view process = "self");

// Fills `groups` with those that can run out first, innermost first, and returns them. Limits
// change, so call it again from time to time. Their files stay open in `kept`, as far as it has
// room.
std::span<Cgroup> find_limited_cgroups(const CgroupPlace& place, std::span<Cgroup> groups,
                                       std::span<WatchedFile> kept = {});

}  // namespace gcpace::platform
