#include "platform/libraries/glibc_layout.h"

#include <link.h>
#include <unistd.h>

#include <span>

#include "platform/libraries/libc.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"
#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::platform::glibc {
namespace {

constexpr int64_t kOldestMinorVersion = 27;
constexpr int64_t kNewestMinorVersion = 42;
constexpr uintptr_t kHeapAlignment = 64 * kMiB;

constinit int64_t g_huge_page_mode = 0;
constinit Arena* g_first_arena = nullptr;
constinit ptrdiff_t g_variable_place = 0;  // From the thread pointer.

uintptr_t address_of(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer); }

int64_t read_huge_page_mode() {
  int64_t mode = 0;
  for (std::string_view rest = get_variable("GLIBC_TUNABLES"); !rest.empty();) {
    std::string_view value = take_until(rest, ':');
    if (take_until(value, '=') == "glibc.malloc.hugetlb") mode = parse_count(value).value_or(2);
  }
  return mode;
}

bool is_known_version() {
  std::string_view version = glibc_version();
  const bool is_2 = take_until(version, '.') == "2";
  const int64_t minor = parse_count(take_until(version, '.')).value_or(0);
  return sizeof(void*) == 8 && is_2 && minor >= kOldestMinorVersion && minor <= kNewestMinorVersion;
}

// The only arena of a process with one thread: its top chunk ends where the heap does.
bool is_only_arena(const Arena& arena) {
  const uintptr_t end = address_of(sbrk(0));
  const uintptr_t top = address_of(arena.top);
  return arena.next == &arena && arena.threads == 1 && arena.lock == 0 &&
         top + sizeof(Chunk) <= end && end - top <= arena.heap_bytes && end_of(arena.top) == end;
}

// One of libc's thread-local variables points to the first arena, which is one of its globals.
int search(dl_phdr_info* object, size_t /*size*/, void* libc_base) {
  if (object->dlpi_addr != *static_cast<uintptr_t*>(libc_base)) return 0;
  std::span<Arena*> variables;
  uintptr_t data = 0;
  uintptr_t data_bytes = 0;
  for (const ElfW(Phdr) & segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
    if (segment.p_type == PT_TLS && object->dlpi_tls_data != nullptr) {
      variables = {static_cast<Arena**>(object->dlpi_tls_data), segment.p_memsz / sizeof(void*)};
    } else if (segment.p_type == PT_LOAD && (segment.p_flags & PF_W) != 0) {
      data = object->dlpi_addr + segment.p_vaddr;
      data_bytes = segment.p_memsz;
    }
  }
  for (Arena*& arena : variables) {
    const uintptr_t offset = address_of(arena) - data;
    if (offset >= data_bytes || data_bytes - offset < sizeof(Arena) ||
        offset % alignof(Arena) != 0 || !is_only_arena(*arena)) {
      continue;
    }
    g_first_arena = arena;
    g_variable_place = static_cast<ptrdiff_t>(address_of(static_cast<void*>(&arena)) -
                                              address_of(__builtin_thread_pointer()));
  }
  return 1;
}

}  // namespace

void recognise_layout() {
  g_huge_page_mode = read_huge_page_mode();
  // Reserved huge pages change the alignment of a heap.
  if (!is_next_allocator_glibc() || !is_known_version() || g_huge_page_mode > 1) return;
  uintptr_t libc_base = -find_libc().offset_of(nullptr);
  dl_iterate_phdr(search, &libc_base);
}

Arena* first_arena() { return g_first_arena; }

Arena*& this_threads_arena() {
  return *reinterpret_cast<Arena**>(static_cast<char*>(__builtin_thread_pointer()) +
                                    g_variable_place);
}

const Heap* heap_of(const void* inside) {
  return reinterpret_cast<const Heap*>(address_of(inside) & -kHeapAlignment);
}

uintptr_t end_of(const Chunk* chunk) {
  return address_of(chunk) + (chunk->size_and_flags & ~kChunkFlagBits);
}

int64_t huge_page_mode() { return g_huge_page_mode; }

}  // namespace gcpace::platform::glibc
