#include "cli/run/program_file.h"

#include <elf.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>

#include "cli/run/launch.h"
#include "cli/run/musl_loader.h"
#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::cli {
namespace {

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

std::optional<IgnoredPreload> inspect_elf(std::ifstream& file, const Elf64_Ehdr& header) {
  if (header.e_ident[EI_CLASS] != ELFCLASS64) return IgnoredPreload{"is a 32-bit program"};
  std::ifstream ourselves("/proc/self/exe", std::ios::binary);
  const auto ours = read_at<Elf64_Ehdr>(ourselves, 0);
  if (ours && ours->e_machine != header.e_machine)
    return IgnoredPreload{"is for another architecture"};
  for (uint64_t index = 0; index < header.e_phnum; ++index) {
    const auto segment = read_at<Elf64_Phdr>(file, header.e_phoff + index * header.e_phentsize);
    if (!segment || segment->p_type != PT_INTERP) continue;
    const auto loader = read_at<std::array<char, 256>>(file, segment->p_offset);
    if (!loader || text_in(*loader).find("ld-musl") == std::string_view::npos) return {};
    const std::string objection = objection_of_musl(std::string(text_in(*loader)), find_shim());
    if (objection.empty()) return {};
    return IgnoredPreload{"uses a musl that cannot load this build of gcpace (" + objection + ")"};
  }
  return IgnoredPreload{.reason = "is statically linked", .is_static = true};
}

}  // namespace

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

std::vector<std::string> interpreter_of(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  const auto start = read_at<std::array<char, 256>>(file, 0);
  std::string_view text = start ? text_in(*start) : "";
  if (!text.starts_with("#!")) return {};
  std::istringstream line(std::string(tail(take_until(text, '\n'), 2)));
  return {std::istream_iterator<std::string>(line), {}};
}

bool imports_symbol_starting(const std::string& path, std::string_view prefix) {
  std::ifstream file(path, std::ios::binary);
  const auto header = read_at<Elf64_Ehdr>(file, 0);
  if (!header || std::memcmp(header->e_ident, ELFMAG, SELFMAG) != 0) return false;
  const auto section = [&](uint64_t index) {
    return read_at<Elf64_Shdr>(file, header->e_shoff + index * header->e_shentsize)
        .value_or(Elf64_Shdr{});
  };
  for (uint64_t index = 0; index < header->e_shnum; ++index) {
    const Elf64_Shdr symbols = section(index);
    if (symbols.sh_type != SHT_DYNSYM) continue;
    const uint64_t names = section(symbols.sh_link).sh_offset;
    for (uint64_t at = 0; at < symbols.sh_size; at += sizeof(Elf64_Sym)) {
      const auto symbol = read_at<Elf64_Sym>(file, symbols.sh_offset + at);
      if (!symbol) break;
      if (symbol->st_shndx != SHN_UNDEF) continue;
      const auto name = read_at<std::array<char, 64>>(file, names + symbol->st_name);
      if (name && text_in(*name).starts_with(prefix)) return true;
    }
  }
  return false;
}

std::optional<IgnoredPreload> why_preload_is_ignored(const std::string& command) {
  std::string path = find_on_path(command);
  for (int depth = 0; depth < kMaxInterpreterDepth; ++depth) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) break;
    if (const std::vector<std::string> words = interpreter_of(path); !words.empty()) {
      path = words[0];
      continue;
    }
    std::ifstream file(path, std::ios::binary);
    if (is_privileged(path, status)) {
      return IgnoredPreload{path + " is set-uid, set-gid or has capabilities"};
    }
    const auto header = read_at<Elf64_Ehdr>(file, 0);
    // The loader itself has no interpreter either, and honours a preload.
    const std::string name = std::filesystem::path(path).filename();
    const bool is_loader = name.starts_with("ld-linux") || name.starts_with("ld-musl");
    if (!header || std::memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 || is_loader) break;
    auto ignored = inspect_elf(file, *header);
    if (ignored) ignored->reason.insert(0, path + " ");
    return ignored;
  }
  return {};
}

}  // namespace gcpace::cli
