#include "platform/glibc/layout.h"

#include <link.h>
#include <unistd.h>

#include <atomic>
#include <span>

#include "platform/libraries/libc.h"
#include "platform/libraries/next_allocator.h"
#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::platform::glibc {
namespace {

constexpr int64_t kOldestMinorVersion = 27;
constexpr int64_t kNewestMinorVersion = 43;
constexpr int64_t kLastMinorVersionWithFastBins = 42;

struct FastBins {
  int has_chunks;
  std::array<Chunk*, 10> bins;
};

constinit int64_t g_huge_page_mode = 0;
constinit Arena* g_first_arena = nullptr;
constinit size_t g_lists_place = sizeof(Arena);
constinit Functions g_functions{};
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

// 0 unless it is glibc 2.
int64_t minor_version() {
  std::string_view version = glibc_version();
  if (take_until(version, '.') != "2") return 0;
  return parse_count(take_until(version, '.')).value_or(0);
}

// The only arena of a process with one thread: its top chunk ends where the heap does.
bool is_only_arena(Arena& arena) {
  const Lists& lists = lists_of(arena);
  const uintptr_t end = address_of(sbrk(0));
  const uintptr_t top = address_of(lists.top);
  return lists.next == &arena && lists.threads == 1 && arena.lock == 0 &&
         top + offsetof(Chunk, links) <= end && end - top <= lists.heap_bytes &&
         end_of(lists.top) == end;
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
    if (offset >= data_bytes || data_bytes - offset < g_lists_place + sizeof(Lists) ||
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
  const int64_t minor = minor_version();
  const bool is_known =
      sizeof(void*) == 8 && minor >= kOldestMinorVersion && minor <= kNewestMinorVersion;
  // Reserved huge pages change how a heap is mapped.
  if (!is_next_allocator_glibc() || !is_known || g_huge_page_mode > 1) return;
  if (minor <= kLastMinorVersionWithFastBins) g_lists_place = sizeof(Arena) + sizeof(FastBins);
  const LoadedObject libc = find_libc();
  if (!libc.bind(g_functions.malloc, "malloc") || !libc.bind(g_functions.free, "free") ||
      !libc.bind(g_functions.mallopt, "mallopt")) {
    return;
  }
  uintptr_t libc_base = -libc.offset_of(nullptr);
  dl_iterate_phdr(search, &libc_base);
}

Arena* first_arena() { return g_first_arena; }

Lists& lists_of(Arena& arena) {
  return *reinterpret_cast<Lists*>(address_of(&arena) + g_lists_place);
}

Arena* arena_after(Arena& arena) {
  return std::atomic_ref(lists_of(arena).next).load(std::memory_order_acquire);
}

bool has_unmerged_chunks(Arena& arena) {
  if (g_lists_place == sizeof(Arena)) return false;
  FastBins& fast = *reinterpret_cast<FastBins*>(address_of(&arena) + sizeof(Arena));
  return std::atomic_ref(fast.has_chunks).load(std::memory_order_relaxed) != 0;
}

Arena*& this_threads_arena() {
  return *reinterpret_cast<Arena**>(static_cast<char*>(__builtin_thread_pointer()) +
                                    g_variable_place);
}

const Functions& own_functions() { return g_functions; }

uintptr_t end_of(const Chunk* chunk) {
  return address_of(chunk) + (chunk->size_and_flags & ~kChunkFlagBits);
}

int64_t huge_page_mode() { return g_huge_page_mode; }

}  // namespace gcpace::platform::glibc
