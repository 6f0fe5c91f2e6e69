#include "platform/libraries/lookups.h"

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <span>

#include "platform/errno_guard.h"
#include "platform/libraries/linkage.h"
#include "platform/sandbox/silence.h"

namespace gcpace::platform {
namespace {

struct Change {
  const char* name;
  const void* original;
  const void* replacement;
  ElfW(Addr) * entry;
  ElfW(Addr) value;
};

struct Plan {
  std::array<Change, 16> changes{};
  size_t count = 0;
  std::atomic<size_t> redirected{0};
  // The pages of the segment that holds the table. Protecting all of it splits no mapping.
  AddressRange pages;
  int access = 0;
};

constinit Plan g_plan;

int find_segment(dl_phdr_info* object, size_t /*size*/, void* entry) {
  const auto page_bytes = static_cast<uintptr_t>(getpagesize());
  for (const ElfW(Phdr) & segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    const AddressRange range{object->dlpi_addr + segment.p_vaddr, segment.p_memsz};
    if (segment.p_type != PT_LOAD || !range.contains(reinterpret_cast<uintptr_t>(entry))) continue;
    g_plan.pages = {range.start & -page_bytes, range.size + range.start % page_bytes};
    g_plan.access = PROT_READ | ((segment.p_flags & PF_W) != 0 ? PROT_WRITE : 0) |
                    ((segment.p_flags & PF_X) != 0 ? PROT_EXEC : 0);
    return 1;
  }
  return 0;
}

bool protect(int access) {
  return system_call(SYS_mprotect, g_plan.pages.start, g_plan.pages.size, access) == 0;
}

}  // namespace

void plan_lookup(const LoadedObject& libc, const char* name, const void* replacement) {
  auto* symbol = const_cast<ElfW(Sym)*>(libc.symbol_of(name));
  if (symbol == nullptr || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC ||
      g_plan.count == g_plan.changes.size()) {
    return;
  }
  if (g_plan.count == 0) dl_iterate_phdr(find_segment, symbol);
  g_plan.changes[g_plan.count++] = {name, libc.find(name), replacement, &symbol->st_value,
                                    libc.offset_of(replacement)};
}

void redirect_planned_lookups() {
  const ErrnoGuard keep_errno;
  const size_t count = g_plan.count;
  if (g_plan.redirected.exchange(count) == count || !protect(g_plan.access | PROT_WRITE)) return;
  for (const Change& change : std::span(g_plan.changes).first(count)) {
    std::atomic_ref(*change.entry).store(change.value);
  }
  protect(g_plan.access);
}

void redirect_planned_calls_in(const LoadedObject& library, std::string_view name) {
  for (const Change& change : std::span(g_plan.changes).first(g_plan.count)) {
    if (change.name == name)
      rebind_calls_in(library, change.name, change.original, change.replacement);
  }
}

}  // namespace gcpace::platform
