#include "cli/run/program_file.h"

#include <elf.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::cli {
namespace {

// As many as the kernel follows.
constexpr int kMaxInterpreterDepth = 5;

std::string find_on_path(const std::string& command) {
  if (command.find('/') != std::string::npos) return command;
  std::string_view folders = platform::get_variable("PATH");
  if (folders.empty()) folders = "/bin:/usr/bin";
  while (!folders.empty()) {
    const auto candidate = std::filesystem::path(take_until(folders, ':')) / command;
    std::error_code ignored;
    if (is_regular_file(candidate, ignored) && access(candidate.c_str(), X_OK) == 0)
      return candidate;
  }
  return "";
}

template <typename Struct>
std::optional<Struct> read_at(std::ifstream& file, uint64_t offset) {
  Struct value{};
  file.clear();
  file.seekg(static_cast<std::streamoff>(offset));
  file.read(reinterpret_cast<char*>(&value), sizeof value);
  return file.gcount() > 0 ? std::optional(value) : std::nullopt;
}

bool is_privileged(const std::string& path, const struct stat& status) {
  return ((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) ||
         ((status.st_mode & S_ISGID) != 0 && status.st_gid != getgid()) ||
         (getuid() != 0 && getxattr(path.c_str(), "security.capability", nullptr, 0) > 0);
}

std::optional<std::string> inspect_elf(std::ifstream& file, const Elf64_Ehdr& header) {
  if (header.e_ident[EI_CLASS] != ELFCLASS64) return "is a 32-bit program";
  std::ifstream ourselves("/proc/self/exe", std::ios::binary);
  const auto ours = read_at<Elf64_Ehdr>(ourselves, 0);
  if (ours && ours->e_machine != header.e_machine) return "is for another architecture";
  for (uint64_t index = 0; index < header.e_phnum; ++index) {
    const auto segment = read_at<Elf64_Phdr>(file, header.e_phoff + index * header.e_phentsize);
    if (!segment || segment->p_type != PT_INTERP) continue;
    const auto loader = read_at<std::array<char, 256>>(file, segment->p_offset);
    const bool musl = loader && text_in(*loader).find("ld-musl") != std::string_view::npos;
    return musl ? std::optional<std::string>("uses musl, not glibc") : std::nullopt;
  }
  return "is statically linked";
}

}  // namespace

std::optional<std::string> why_preload_is_ignored(const std::string& command) {
  std::string path = find_on_path(command);
  for (int depth = 0; depth < kMaxInterpreterDepth; ++depth) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) break;
    std::ifstream file(path, std::ios::binary);
    const auto start = read_at<std::array<char, 256>>(file, 0);
    if (start && text_in(*start).starts_with("#!")) {
      std::istringstream(std::string(tail(text_in(*start), 2))) >> path;
      continue;
    }
    if (is_privileged(path, status)) return path + " is set-uid, set-gid or has capabilities";
    const auto header = read_at<Elf64_Ehdr>(file, 0);
    // The loader itself has no interpreter either, and honours a preload.
    const bool is_loader = std::filesystem::path(path).filename().string().starts_with("ld-linux");
    if (!header || std::memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 || is_loader) break;
    const auto reason = inspect_elf(file, *header);
    return reason ? std::optional(path + " " + *reason) : std::nullopt;
  }
  return {};
}

}  // namespace gcpace::cli
