#include "cli/run/program_file.h"

#include <fcntl.h>
#include <gelf.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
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

// libelf's calls fail on a null handle, which is what a file that cannot be read has.
class ElfFile {
 public:
  explicit ElfFile(const std::string& path)
      : descriptor_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    elf_version(EV_CURRENT);
    elf_ = elf_begin(descriptor_, ELF_C_READ, nullptr);
  }
  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;
  ~ElfFile() {
    elf_end(elf_);
    if (descriptor_ >= 0) close(descriptor_);
  }

  [[nodiscard]] Elf* get() const { return elf_; }

  [[nodiscard]] std::optional<GElf_Ehdr> header() const {
    GElf_Ehdr header{};
    return gelf_getehdr(elf_, &header) != nullptr ? std::optional(header) : std::nullopt;
  }

 private:
  int descriptor_;
  Elf* elf_;
};

// Up to the first null byte.
std::string start_of(const std::string& path) {
  std::array<char, 256> start{};
  std::ifstream(path, std::ios::binary).read(start.data(), start.size());
  return std::string(text_in(start));
}

bool is_privileged(const std::string& path, const struct stat& status) {
  return ((status.st_mode & S_ISUID) != 0 && status.st_uid != getuid()) ||
         ((status.st_mode & S_ISGID) != 0 && status.st_gid != getgid()) ||
         (getuid() != 0 && getxattr(path.c_str(), "security.capability", nullptr, 0) > 0);
}

std::optional<IgnoredPreload> inspect_loader(const std::string& loader) {
  if (loader.find("ld-musl") == std::string::npos) return {};
  const std::string objection = objection_of_musl(loader, find_shim());
  if (objection.empty()) return {};
  return IgnoredPreload{"uses a musl that cannot load this build of gcpace (" + objection + ")"};
}

std::optional<IgnoredPreload> inspect_elf(const std::string& path) {
  IgnoredPreload damaged{.reason = "is cut short or damaged", .has_no_loader = true};
  const ElfFile file(path);
  const std::optional<GElf_Ehdr> header = file.header();
  if (!header) return damaged;
  if (gelf_getclass(file.get()) != ELFCLASS64) return IgnoredPreload{"is a 32-bit program"};
  const std::optional<GElf_Ehdr> ours = ElfFile("/proc/self/exe").header();
  if (ours && ours->e_machine != header->e_machine)
    return IgnoredPreload{"is for another architecture"};
  for (int index = 0; index < header->e_phnum; ++index) {
    GElf_Phdr segment{};
    if (gelf_getphdr(file.get(), index, &segment) == nullptr) return damaged;
    if (segment.p_type != PT_INTERP) continue;
    const Elf_Data* name = elf_getdata_rawchunk(file.get(), static_cast<int64_t>(segment.p_offset),
                                                segment.p_filesz, ELF_T_BYTE);
    if (name == nullptr) return damaged;
    std::string_view bytes(static_cast<const char*>(name->d_buf), name->d_size);
    return inspect_loader(std::string(take_until(bytes, '\0')));
  }
  return IgnoredPreload{.reason = "is statically linked", .has_no_loader = true};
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
  const std::string start = start_of(path);
  std::string_view text = start;
  if (!text.starts_with("#!")) return {};
  std::istringstream line(std::string(tail(take_until(text, '\n'), 2)));
  return {std::istream_iterator<std::string>(line), {}};
}

bool imports_symbol_starting(const std::string& path, std::string_view prefix) {
  const ElfFile file(path);
  for (Elf_Scn* section = elf_nextscn(file.get(), nullptr); section != nullptr;
       section = elf_nextscn(file.get(), section)) {
    GElf_Shdr table{};
    if (gelf_getshdr(section, &table) == nullptr || table.sh_type != SHT_DYNSYM) continue;
    Elf_Data* symbols = elf_getdata(section, nullptr);
    GElf_Sym symbol{};
    for (int index = 0; gelf_getsym(symbols, index, &symbol) != nullptr; ++index) {
      if (symbol.st_shndx != SHN_UNDEF) continue;
      const char* name = elf_strptr(file.get(), table.sh_link, symbol.st_name);
      if (name != nullptr && std::string_view(name).starts_with(prefix)) return true;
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
    if (is_privileged(path, status)) {
      return IgnoredPreload{path + " is set-uid, set-gid or has capabilities"};
    }
    // The loader itself has no interpreter either, and honours a preload.
    const std::string name = std::filesystem::path(path).filename();
    const bool is_loader = name.starts_with("ld-linux") || name.starts_with("ld-musl");
    if (!start_of(path).starts_with(ELFMAG) || is_loader) break;
    auto ignored = inspect_elf(path);
    if (ignored) ignored->reason.insert(0, path + " ");
    return ignored;
  }
  return {};
}

}  // namespace gcpace::cli
