#include "runtimes/stacks/symbols.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::runtimes {
namespace {

// Unlike a library's path, this cannot have come to name another file.
std::span<char> map_program() {
  if (!platform::may_open_files()) return {};
  const int descriptor = open("/proc/self/exe", O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return {};
  const auto bytes = static_cast<size_t>(std::max<off_t>(lseek(descriptor, 0, SEEK_END), 0));
  void* start = mmap(nullptr, bytes, PROT_READ, MAP_PRIVATE, descriptor, 0);
  close(descriptor);
  return start != MAP_FAILED ? std::span(static_cast<char*>(start), bytes) : std::span<char>();
}

}  // namespace

Symbols::~Symbols() {
  if (!file_.empty()) munmap(file_.data(), file_.size());
}

// Empty unless all of it is in the file.
template <typename Value>
std::span<const Value> Symbols::part(uint64_t offset, uint64_t bytes) const {
  if (offset > file_.size() || bytes > file_.size() - offset || offset % alignof(Value) != 0)
    return {};
  return {reinterpret_cast<const Value*>(file_.data() + offset), bytes / sizeof(Value)};
}

void Symbols::add_hidden(const char* witness) {
  if (*object_.path() != '\0' || !file_.empty()) return;
  file_ = map_program();
  const auto header = part<ElfW(Ehdr)>(0, sizeof(ElfW(Ehdr)));
  if (header.empty()) return;
  const auto sections = part<ElfW(Shdr)>(header[0].e_shoff, header[0].e_shnum * sizeof(ElfW(Shdr)));
  const auto table = std::ranges::find(sections, ElfW(Word){SHT_SYMTAB}, &ElfW(Shdr)::sh_type);
  if (table == sections.end() || table->sh_link >= sections.size()) return;
  table_ = part<ElfW(Sym)>(table->sh_offset, table->sh_size);
  names_ = part<char>(sections[table->sh_link].sh_offset, sections[table->sh_link].sh_size);
  const uintptr_t expected = object_.extent_of(witness).start;
  if (expected == 0 || find_in_file(witness).start != expected) table_ = {};
}

platform::AddressRange Symbols::find_in_file(std::string_view name) const {
  const std::string_view names(names_.data(), names_.size());
  for (const ElfW(Sym) & symbol : table_) {
    const std::string_view text = tail(names, symbol.st_name);
    if (symbol.st_shndx != SHN_UNDEF && text.size() > name.size() && text.starts_with(name) &&
        text[name.size()] == '\0') {
      return {symbol.st_value - object_.offset_of(nullptr), symbol.st_size};
    }
  }
  return {};
}

platform::AddressRange Symbols::extent_of(const char* name) const {
  const platform::AddressRange exported = object_.extent_of(name);
  return exported.start != 0 ? exported : find_in_file(name);
}

}  // namespace gcpace::runtimes
