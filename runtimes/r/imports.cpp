#include "runtimes/r/imports.h"

#include <sys/auxv.h>
#include <sys/mman.h>

#include <atomic>
#include <span>
#include <string_view>
#include <utility>

namespace gcpace::runtimes::r {
namespace {

using platform::LoadedObject;

struct Image {
  LoadedObject object;
  uintptr_t base = 0;
  const ElfW(Dyn) * dynamic = nullptr;
  platform::AddressRange sealed{};  // The pages that the loader has made read-only.

  [[nodiscard]] uintptr_t value_of(int64_t tag) const {
    const ElfW(Dyn)* entry = dynamic;
    while (entry->d_tag != DT_NULL && entry->d_tag != tag) ++entry;
    return entry->d_tag == tag ? entry->d_un.d_val : 0;
  }
  // Not every loader adds the base to these.
  template <typename Item>
  [[nodiscard]] const Item* table(int64_t tag) const {
    const uintptr_t address = value_of(tag);
    return reinterpret_cast<const Item*>(address < base ? address + base : address);
  }
};

int find_image(dl_phdr_info* loaded, size_t /*size*/, void* context) {
  Image& wanted = *static_cast<Image*>(context);
  Image image{.object = wanted.object, .base = loaded->dlpi_addr};
  const uintptr_t page_mask = -getauxval(AT_PAGESZ);
  for (const auto& segment : std::span(loaded->dlpi_phdr, loaded->dlpi_phnum)) {
    const uintptr_t start = image.base + segment.p_vaddr;
    if (segment.p_type == PT_DYNAMIC) image.dynamic = reinterpret_cast<const ElfW(Dyn)*>(start);
    if (segment.p_type != PT_GNU_RELRO) continue;
    image.sealed = {start & page_mask,
                    ((start + segment.p_memsz) & page_mask) - (start & page_mask)};
  }
  if (LoadedObject("", image.base, image.dynamic) != wanted.object) return 0;
  wanted = image;
  return 1;
}

bool store(const Image& image, const void*& entry, const void* value) {
  void* pages = reinterpret_cast<void*>(image.sealed.start);
  const bool is_sealed = image.sealed.contains(reinterpret_cast<uintptr_t>(&entry));
  if (is_sealed && mprotect(pages, image.sealed.size, PROT_READ | PROT_WRITE) != 0) return false;
  std::atomic_ref(entry).store(value);
  if (is_sealed) mprotect(pages, image.sealed.size, PROT_READ);
  return true;
}

}  // namespace

bool redirect_import(const LoadedObject& library, const char* name, const void* original,
                     const void* replacement) {
  Image image{.object = library};
  if (platform::first_defining(name).find(name) != original) return false;
  if (dl_iterate_phdr(find_image, &image) == 0 || image.value_of(DT_RELA) == 0) return false;
  const auto* symbols = image.table<ElfW(Sym)>(DT_SYMTAB);
  const char* names = image.table<char>(DT_STRTAB);
  bool is_redirected = false;
  // Code that was compiled with -fno-plt has its entries in the second table.
  for (const auto& [start, bytes] : {std::pair{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}}) {
    const size_t count = image.value_of(bytes) / sizeof(ElfW(Rela));
    for (const auto& relocation : std::span(image.table<ElfW(Rela)>(start), count)) {
      const size_t symbol = ELF64_R_SYM(relocation.r_info);
      if (symbol == 0 || std::string_view(names + symbols[symbol].st_name) != name) continue;
      const void*& entry = *reinterpret_cast<const void**>(image.base + relocation.r_offset);
      // Until its first call, a lazy entry points at a stub in the library.
      const bool is_unbound = start == DT_JMPREL && LoadedObject::containing(entry) == library;
      if (entry == original || is_unbound) is_redirected |= store(image, entry, replacement);
    }
  }
  return is_redirected;
}

}  // namespace gcpace::runtimes::r
