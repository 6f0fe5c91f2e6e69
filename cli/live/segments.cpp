#include "cli/live/segments.h"

#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <set>

#include "platform/text.h"

namespace gcpace::cli {
namespace {

using Segments = std::map<int, shmid_ds>;

// Trying more ids than this takes longer than reading every process's mappings.
constexpr int kFewIds = 1000;

Segments list_by_index(int last_index) {
  Segments found;
  for (int index = 0; index <= last_index; ++index) {
    shmid_ds segment{};
    if (const int id = shmctl(index, SHM_STAT, &segment); id >= 0) found[id] = segment;
  }
  return found;
}

// gVisor keeps no table. It counts its ids up from 1, uses none twice, and gives the last as
// `used_ids`. Most are long gone, so the search ends once all the pages have been found.
Segments list_by_id(const shm_info& table) {
  static std::set<int> likely_ids;
  static int last_searched = 0;
  if (table.used_ids - last_searched > kFewIds) {
    for (const auto& [id, writers] : list_writers()) likely_ids.insert(id);
  }

  Segments found;
  size_t pages = 0;
  const auto look_at = [&](int id) {
    shmid_ds segment{};
    if (id > table.used_ids || found.contains(id) || shmctl(id, IPC_STAT, &segment) != 0) return;
    found[id] = segment;
    pages += (segment.shm_segsz + getpagesize() - 1) / getpagesize();
  };
  for (const int id : likely_ids) look_at(id);
  for (int id = table.used_ids; id > last_searched && pages < table.shm_tot; --id) look_at(id);

  last_searched = table.used_ids;
  likely_ids.clear();
  for (const auto& [id, segment] : found) likely_ids.insert(id);
  return found;
}

}  // namespace

// A mapping has its segment's id in place of an inode.
std::map<int, std::set<pid_t>> list_writers() {
  std::map<int, std::set<pid_t>> writers;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc", ignored)) {
    const std::optional<int64_t> pid = parse_count(entry.path().filename().native());
    if (!pid) continue;
    std::ifstream maps(entry.path() / "maps");
    for (std::string line; std::getline(maps, line);) {
      if (line.find("SYSV") == std::string::npos || line.find(" rw") == std::string::npos) continue;
      std::string_view fields = line;
      for (int skipped = 0; skipped < 4; ++skipped) take_until(fields, ' ');
      const auto id = static_cast<int>(parse_count(take_until(fields, ' ')).value_or(0));
      writers[id].insert(static_cast<pid_t>(*pid));
    }
  }
  return writers;
}

Segments list_segments() {
  shm_info table{};
  const int last_index = shmctl(0, SHM_INFO, reinterpret_cast<shmid_ds*>(&table));
  shmid_ds last{};
  const bool has_no_table =
      last_index == 0 && table.used_ids > 0 && shmctl(0, SHM_STAT, &last) < 0 && errno == EINVAL;
  return has_no_table ? list_by_id(table) : list_by_index(last_index);
}

}  // namespace gcpace::cli
