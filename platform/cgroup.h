// The memory limits of this process's control group and of the groups above it.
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

// Page cache that the kernel can drop, from memory.stat. It excludes tmpfs and shared memory.
int64_t parse_reclaimable_bytes(std::string_view stat, CgroupVersion version);

// A group that has a limit.
class Cgroup {
 public:
  void watch(std::string_view folder, CgroupVersion version, int64_t limit_bytes);
  [[nodiscard]] int64_t limit_bytes() const { return limit_bytes_; }
  // What all its processes use, less reclaimable page cache.
  std::optional<int64_t> used_bytes();
  void close();

 private:
  CgroupVersion version_{};
  int64_t limit_bytes_ = 0;
  WatchedFile usage_;
  WatchedFile stat_;
};

// Fills `groups` with those that can run out first, innermost first, and returns them. `root` is
// put before every path: empty, or a fixture folder.
std::span<Cgroup> find_limited_cgroups(std::string_view root, std::span<Cgroup> groups);

}  // namespace gcpace::platform
