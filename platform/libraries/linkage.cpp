#include "platform/libraries/linkage.h"

#include <sys/auxv.h>
#include <sys/mman.h>

#include <atomic>
#include <cstring>
#include <span>

#include "platform/sandbox/silence.h"

namespace gcpace::platform {
namespace {

using Segment = ElfW(Phdr);

struct Redirection {
  const char* name;
  uintptr_t original;
  uintptr_t replacement;
  LoadedObject wanted;
  bool is_confined = false;    // To `wanted`, and to both of its tables.
  bool is_bound_only = false;  // Then only its calls are looked at.
  bool found = false;
};

struct LinkageTable {
  std::span<const ElfW(Rela)> calls;
  std::span<const ElfW(Rela)> addresses;
  const ElfW(Sym) * symbols = nullptr;
  const char* names = nullptr;

  LinkageTable(uintptr_t base, const ElfW(Dyn) * dynamic) {
    const ElfW(Rela)* first = nullptr;
    size_t bytes = 0;
    const ElfW(Rela)* first_address = nullptr;
    size_t address_bytes = 0;
    bool has_addends = false;
    for (; dynamic->d_tag != DT_NULL; ++dynamic) {
      const uintptr_t value = dynamic->d_un.d_val;
      const void* table = table_at(base, *dynamic);
      if (dynamic->d_tag == DT_JMPREL) first = static_cast<const ElfW(Rela)*>(table);
      if (dynamic->d_tag == DT_PLTRELSZ) bytes = value;
      if (dynamic->d_tag == DT_RELA) first_address = static_cast<const ElfW(Rela)*>(table);
      if (dynamic->d_tag == DT_RELASZ) address_bytes = value;
      if (dynamic->d_tag == DT_PLTREL) has_addends = value == DT_RELA;
      if (dynamic->d_tag == DT_SYMTAB) symbols = static_cast<const ElfW(Sym)*>(table);
      if (dynamic->d_tag == DT_STRTAB) names = static_cast<const char*>(table);
    }
    if (first != nullptr && has_addends) calls = {first, bytes / sizeof *first};
    if (first_address != nullptr) addresses = {first_address, address_bytes / sizeof *first};
  }
};

const Segment* find_segment(const dl_phdr_info& object, uint32_t type, uintptr_t address = 0) {
  for (const Segment& segment : std::span(object.dlpi_phdr, object.dlpi_phnum)) {
    const bool holds = address - (object.dlpi_addr + segment.p_vaddr) < segment.p_memsz;
    if (segment.p_type == type && (address == 0 || holds)) return &segment;
  }
  return nullptr;
}

bool overwrite(const dl_phdr_info& object, uintptr_t entry, uintptr_t value) {
  const uintptr_t page_bytes = getauxval(AT_PAGESZ);
  const uintptr_t page = entry & -page_bytes;
  // The loader has made this segment read-only, except for a last page that it does not fill.
  const Segment* relro = find_segment(object, PT_GNU_RELRO);
  const uintptr_t start = relro != nullptr ? object.dlpi_addr + relro->p_vaddr : 0;
  const bool read_only = relro != nullptr && page >= (start & -page_bytes) &&
                         page + page_bytes <= start + relro->p_memsz;
  const auto protect = [&](int access) {
    return !read_only || system_call(SYS_mprotect, page, page_bytes, access) == 0;
  };
  if (!protect(PROT_READ | PROT_WRITE)) return false;
  std::atomic_ref(*reinterpret_cast<uintptr_t*>(entry)).store(value);
  protect(PROT_READ);
  return true;
}

int redirect_in(dl_phdr_info* object, size_t /*size*/, void* context) {
  Redirection& job = *static_cast<Redirection*>(context);
  const Segment* segment = find_segment(*object, PT_DYNAMIC);
  if (segment == nullptr) return 0;
  const uintptr_t base = object->dlpi_addr;
  const auto* dynamic = reinterpret_cast<const ElfW(Dyn)*>(base + segment->p_vaddr);
  const bool is_wanted = !job.wanted || job.wanted == LoadedObject("", base, dynamic);
  if (job.is_confined && !is_wanted) return 0;
  const LinkageTable table(base, dynamic);
  if (table.symbols == nullptr || table.names == nullptr) return 0;
  const auto redirect = [&](std::span<const ElfW(Rela)> entries, bool may_be_unbound) {
    for (const ElfW(Rela) & entry : entries) {
      const ElfW(Sym)& symbol = table.symbols[ELF64_R_SYM(entry.r_info)];
      if (std::strcmp(table.names + symbol.st_name, job.name) != 0) continue;
      const uintptr_t address = base + entry.r_offset;
      const uintptr_t target = *reinterpret_cast<const uintptr_t*>(address);
      // An entry that is not bound yet points into its own object. Any other is someone else's
      // hook.
      const bool is_unbound =
          may_be_unbound && target != 0 && find_segment(*object, PT_LOAD, target) != nullptr;
      if (target != job.original && !is_unbound) continue;
      job.found |= overwrite(*object, address, job.replacement) && is_wanted;
    }
  };
  redirect(table.calls, !job.is_bound_only);
  if (job.is_confined && !job.is_bound_only) redirect(table.addresses, false);
  return 0;
}

bool run(Redirection job) {
  const void* first = first_defining(job.name).find(job.name);
  if (reinterpret_cast<uintptr_t>(first) == job.original) dl_iterate_phdr(redirect_in, &job);
  return job.found;
}

}  // namespace

bool redirect_calls(const char* name, const void* original, const void* replacement,
                    const LoadedObject& wanted) {
  return run({name, reinterpret_cast<uintptr_t>(original), reinterpret_cast<uintptr_t>(replacement),
              wanted});
}

bool redirect_calls_in(const LoadedObject& library, const char* name, const void* original,
                       const void* replacement) {
  return run({name, reinterpret_cast<uintptr_t>(original), reinterpret_cast<uintptr_t>(replacement),
              library, true});
}

void rebind_calls_in(const LoadedObject& library, const char* name, const void* original,
                     const void* replacement) {
  Redirection job{name,
                  reinterpret_cast<uintptr_t>(original),
                  reinterpret_cast<uintptr_t>(replacement),
                  library,
                  true,
                  true};
  dl_iterate_phdr(redirect_in, &job);
}

}  // namespace gcpace::platform
