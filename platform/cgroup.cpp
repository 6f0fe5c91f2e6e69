#include "platform/cgroup.h"

#include <algorithm>

namespace gcpace::platform {
namespace {

// Version 1 writes "no limit" as the largest multiple of the page size.
constexpr int64_t kUnlimitedBytes = int64_t{1} << 60;

using Path = Text<PATH_MAX / 4>;

bool lists_memory(std::string_view list) {
  while (!list.empty()) {
    if (take_until(list, ',') == "memory") return true;
  }
  return false;
}

// mountinfo writes spaces, tabs, newlines and backslashes as \ooo.
void unescape(std::string_view field, TextWriter& out) {
  while (!field.empty()) {
    const bool escaped = field.size() >= 4 && field[0] == '\\';
    out << (escaped ? static_cast<char>((field[1] & 3) << 6 | (field[2] & 7) << 3 | (field[3] & 7))
                    : field[0]);
    field.remove_prefix(escaped ? 4 : 1);
  }
}

std::optional<int64_t> read_limit(std::string_view folder, std::string_view name) {
  Path path;
  path << folder << '/' << name;
  std::array<char, 32> buffer{};
  return parse_cgroup_limit(read_file(path.c_str(), buffer).value_or(""));
}

std::optional<int64_t> limit_of(std::string_view folder, CgroupVersion version) {
  if (version == CgroupVersion::kV1) return read_limit(folder, "memory.limit_in_bytes");
  const auto max = read_limit(folder, "memory.max");
  const auto high = read_limit(folder, "memory.high");
  return max && high ? std::min(max, high) : (max ? max : high);
}

// A machine with both versions keeps the memory controller in version 1.
std::optional<CgroupMembership> read_membership(std::string_view root, std::span<char> storage) {
  Path file;
  file << root << "/proc/self/cgroup";
  std::optional<CgroupMembership> found;
  for_each_line(file.c_str(), [&](std::string_view line) {
    const auto group = parse_cgroup_line(line);
    if (!group || (found && found->version == CgroupVersion::kV1)) return;
    found = {group->version, (TextWriter(storage) << group->path).view()};
  });
  return found;
}

}  // namespace

std::optional<CgroupMembership> parse_cgroup_line(std::string_view line) {
  const std::string_view hierarchy = take_until(line, ':');
  const std::string_view controllers = take_until(line, ':');
  if (!line.starts_with('/')) return {};
  if (lists_memory(controllers)) return CgroupMembership{CgroupVersion::kV1, line};
  if (hierarchy == "0" && controllers.empty()) return CgroupMembership{CgroupVersion::kV2, line};
  return {};
}

std::optional<std::string_view> parse_cgroup_mount(std::string_view line,
                                                   const CgroupMembership& group,
                                                   TextWriter& mount_point) {
  for (int skipped = 0; skipped < 3; ++skipped) take_until(line, ' ');
  Path mounted;
  unescape(take_until(line, ' '), mounted);
  const std::string_view point = take_until(line, ' ');
  while (!line.empty() && take_until(line, ' ') != "-") {
  }
  const std::string_view type = take_until(line, ' ');
  take_until(line, ' ');
  const bool matches = group.version == CgroupVersion::kV2 ? type == "cgroup2"
                                                           : type == "cgroup" && lists_memory(line);
  // A container without a cgroup namespace mounts its own group, not the hierarchy's root.
  const std::string_view prefix = mounted.view() == "/" ? "" : mounted.view();
  if (!matches || !group.path.starts_with(prefix)) return {};
  const std::string_view below = tail(group.path, prefix.size());
  if (!below.empty() && below[0] != '/') return {};
  if (below.starts_with("/..")) return {};  // The group is outside this namespace.
  unescape(point, mount_point);
  return below == "/" ? "" : below;
}

std::optional<int64_t> parse_cgroup_limit(std::string_view text) {
  const auto bytes = parse_count(trim(text));
  return bytes && *bytes > 0 && *bytes < kUnlimitedBytes ? bytes : std::nullopt;
}

int64_t parse_reclaimable_bytes(std::string_view stat, CgroupVersion version) {
  // Version 1's plain keys leave out the groups below.
  const std::string_view prefix = version == CgroupVersion::kV1 ? "total_" : "";
  int64_t active = 0;
  int64_t inactive = 0;
  while (!stat.empty()) {
    std::string_view line = take_until(stat, '\n');
    if (!line.starts_with(prefix)) continue;
    const std::string_view key = tail(take_until(line, ' '), prefix.size());
    if (key == "active_file") active = parse_cgroup_limit(line).value_or(0);
    if (key == "inactive_file") inactive = parse_cgroup_limit(line).value_or(0);
  }
  return active + inactive;
}

void Cgroup::watch(std::string_view folder, CgroupVersion version, int64_t limit_bytes) {
  version_ = version;
  limit_bytes_ = limit_bytes;
  usage_.watch(folder, version == CgroupVersion::kV1 ? "memory.usage_in_bytes" : "memory.current");
  stat_.watch(folder, "memory.stat");
}

std::optional<int64_t> Cgroup::used_bytes() {
  std::array<char, 4096> buffer;
  const auto usage = parse_count(trim(usage_.read(buffer).value_or("")));
  if (!usage) return {};
  const int64_t reclaimable = parse_reclaimable_bytes(stat_.read(buffer).value_or(""), version_);
  return std::clamp<int64_t>(*usage - reclaimable, 0, kUnlimitedBytes);
}

void Cgroup::close() {
  usage_.close();
  stat_.close();
}

std::span<Cgroup> find_limited_cgroups(std::string_view root, std::span<Cgroup> groups) {
  std::array<char, PATH_MAX / 4> storage{};
  const auto group = read_membership(root, storage);
  if (!group) return {};

  Path file;
  file << root << "/proc/self/mountinfo";
  Path folder;
  folder << root;
  std::optional<std::string_view> below;
  for_each_line(file.c_str(), [&](std::string_view line) {
    if (!below) below = parse_cgroup_mount(line, *group, folder);
  });
  if (!below) return {};
  const size_t mount_length = folder.view().size();
  folder << *below;

  size_t count = 0;
  for (std::string_view at = folder.view();; at = head(at, at.rfind('/'))) {
    if (const auto limit = limit_of(at, group->version)) {
      // An outer group uses at least what an inner one does, so a limit as low makes that moot.
      while (count > 0 && groups[count - 1].limit_bytes() >= *limit) --count;
      if (count < groups.size()) groups[count++].watch(at, group->version, *limit);
    }
    if (at.size() <= mount_length) return groups.first(count);
  }
}

}  // namespace gcpace::platform
