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

// They are read in the same order each time, so each comes to the same place among the kept ones.
class LimitFiles {
 public:
  explicit LimitFiles(std::span<WatchedFile> kept) : kept_(kept) {}

  std::string_view read(std::string_view folder, std::string_view name) {
    if (next_ < kept_.size()) {
      kept_[next_].watch(folder, name);
      return kept_[next_++].read(buffer_).value_or("");
    }
    Path path;
    return read_file((path << folder << '/' << name).c_str(), buffer_).value_or("");
  }

  template <typename Visit>
  void for_each_line_of(std::string_view folder, std::string_view name, Visit visit) {
    std::string_view text = read(folder, name);
    if (Path path; text.size() == buffer_.size()) {
      return for_each_line((path << folder << '/' << name).c_str(), visit);
    }
    while (!text.empty()) visit(take_until(text, '\n'));
  }

 private:
  std::span<WatchedFile> kept_;
  size_t next_ = 0;
  std::array<char, 2048> buffer_{};
};

int64_t add_bytes(int64_t one, int64_t other) { return std::min(one + other, kUnlimitedBytes); }

std::optional<int64_t> lower(std::optional<int64_t> one, std::optional<int64_t> other) {
  return one && other ? std::min(one, other) : (one ? one : other);
}

std::optional<int64_t> limit_of(std::string_view folder, CgroupVersion version, bool outermost,
                                LimitFiles& files) {
  const auto read = [&](std::string_view name) {
    return parse_cgroup_limit(files.read(folder, name));
  };
  if (version == CgroupVersion::kV2) return lower(read("memory.max"), read("memory.high"));
  std::optional<int64_t> limit = read("memory.limit_in_bytes");
  // This line has the limits of the groups above, which a container cannot see.
  const auto look_at = [&](std::string_view line) {
    if (take_until(line, ' ') != "hierarchical_memory_limit") return;
    limit = lower(limit, parse_cgroup_limit(line));
  };
  if (outermost) files.for_each_line_of(folder, "memory.stat", look_at);
  return limit;
}

// A machine with both versions keeps the memory controller in version 1.
std::optional<CgroupMembership> read_membership(std::string_view root, std::string_view process,
                                                std::span<char> storage) {
  Path file;
  file << root << "/proc/" << process << "/cgroup";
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
  int64_t bytes = 0;
  while (!stat.empty()) {
    std::string_view line = take_until(stat, '\n');
    if (!line.starts_with(prefix)) continue;
    const std::string_view key = tail(take_until(line, ' '), prefix.size());
    if (key == "active_file" || key == "inactive_file" ||
        (key == "slab_reclaimable" && version == CgroupVersion::kV2)) {
      bytes = add_bytes(bytes, parse_cgroup_limit(line).value_or(0));
    }
  }
  return bytes;
}

void Cgroup::watch(std::string_view folder, CgroupVersion version, int64_t limit_bytes) {
  version_ = version;
  limit_bytes_ = limit_bytes;
  usage_.watch(folder, version == CgroupVersion::kV1 ? "memory.usage_in_bytes" : "memory.current");
  stat_.watch(folder, "memory.stat");
  kernel_usage_.watch(folder, "memory.kmem.usage_in_bytes");
}

std::optional<int64_t> Cgroup::read_count(WatchedFile& file) {
  return parse_count(trim(file.read(buffer_).value_or("")));
}

int64_t Cgroup::read_reclaimable_bytes() {
  const std::string_view stat = stat_.read(buffer_).value_or("");
  if (stat.size() < buffer_.size()) return parse_reclaimable_bytes(stat, version_);
  int64_t bytes = 0;
  for_each_line(stat_.path().data(), [&](std::string_view line) {
    bytes = add_bytes(bytes, parse_reclaimable_bytes(line, version_));
  });
  // If the file could not be opened again, its first lines still tell something.
  return std::max(bytes, parse_reclaimable_bytes(head(stat, stat.rfind('\n') + 1), version_));
}

std::optional<int64_t> Cgroup::used_bytes() {
  const auto usage = read_count(usage_);
  if (!usage) return {};
  // Version 1 has one figure for the kernel's memory. The caches in it grow until the group is
  // full, while the rest, such as page tables and stacks, is mostly small. So all of it is left
  // out.
  const int64_t kernel_bytes =
      version_ == CgroupVersion::kV1 ? read_count(kernel_usage_).value_or(0) : 0;
  const int64_t rest_bytes = std::max<int64_t>(*usage - kernel_bytes, 0);
  return std::clamp<int64_t>(rest_bytes - read_reclaimable_bytes(), 0, kUnlimitedBytes);
}

void Cgroup::notice_closed_files() {
  usage_.notice_if_closed();
  stat_.notice_if_closed();
  kernel_usage_.notice_if_closed();
}

void Cgroup::close() {
  usage_.close();
  stat_.close();
  kernel_usage_.close();
}

void locate_cgroup(std::string_view root, CgroupPlace& place, std::string_view process) {
  place = {};
  std::array<char, PATH_MAX / 4> storage{};
  const auto group = read_membership(root, process, storage);
  if (!group) return;

  Path file;
  file << root << "/proc/self/mountinfo";
  TextWriter folder(place.folder);
  folder << root;
  std::optional<std::string_view> below;
  for_each_line(file.c_str(), [&](std::string_view line) {
    if (!below) below = parse_cgroup_mount(line, *group, folder);
  });
  place.version = group->version;
  place.mount_length = folder.view().size();
  if (below) {
    folder << *below;
  } else {
    place = {};
  }
}

std::span<Cgroup> find_limited_cgroups(const CgroupPlace& place, std::span<Cgroup> groups,
                                       std::span<WatchedFile> kept) {
  LimitFiles files(kept);
  size_t count = 0;
  for (std::string_view at = text_in(place.folder); !at.empty(); at = head(at, at.rfind('/'))) {
    const bool outermost = at.size() <= place.mount_length;
    if (const auto limit = limit_of(at, place.version, outermost, files)) {
      // An outer group uses at least what an inner one does, so a limit as low makes that moot.
      while (count > 0 && groups[count - 1].limit_bytes() >= *limit) --count;
      if (count < groups.size()) groups[count++].watch(at, place.version, *limit);
    }
    if (outermost) break;
  }
  for (Cgroup& unused : groups.subspan(count)) unused.close();
  return groups.first(count);
}

}  // namespace gcpace::platform
