// Each entry point, and each form of new and delete, moves the totals by its block's size exactly.
#include <dlfcn.h>
#include <gcpace.h>
#include <malloc.h>

#include <cstdio>
#include <cstdlib>
#include <new>

namespace {

constexpr size_t kSize = 4096;
constexpr std::align_val_t kAlign{256};

int g_failures = 0;

gcpace_stats stats() {
  gcpace_stats now{};
  now.size = sizeof now;
  gcpace_get_stats(&now);
  return now;
}

void check(int line, void* (*allocate)(), void (*release)(void*)) {
  release(allocate());  // Whatever the allocator sets up on first use.
  const gcpace_stats before = stats();
  void* block = allocate();
  const auto size = static_cast<int64_t>(malloc_usable_size(block));
  release(block);
  const gcpace_stats after = stats();
  if (after.allocated_bytes - before.allocated_bytes != size ||
      after.freed_bytes - before.freed_bytes != size) {
    std::printf("line %d: miscounted\n", line);
    ++g_failures;
  }
}

}  // namespace

#define CHECK_PAIR(allocation, release) \
  check(                                \
      __LINE__, [] { return allocation; }, [](void* block) { release; })

int main() {
  using std::nothrow;
  CHECK_PAIR(malloc(1), free(block));
  CHECK_PAIR(calloc(kSize, 2), free(block));
  CHECK_PAIR(reallocarray(nullptr, kSize, 2), free(block));
  CHECK_PAIR(aligned_alloc(256, kSize), free(block));
  CHECK_PAIR(memalign(256, kSize), free(block));
  CHECK_PAIR(valloc(kSize), free(block));
  CHECK_PAIR(operator new(kSize), operator delete(block));
  CHECK_PAIR(operator new(kSize), operator delete(block, kSize));
  CHECK_PAIR(operator new(kSize, nothrow), operator delete(block, nothrow));
  CHECK_PAIR(operator new(kSize, kAlign), operator delete(block, kAlign));
  CHECK_PAIR(operator new(kSize, kAlign), operator delete(block, kSize, kAlign));
  CHECK_PAIR(operator new(kSize, kAlign, nothrow), operator delete(block, kAlign, nothrow));
  CHECK_PAIR(operator new[](kSize), operator delete[](block));
  CHECK_PAIR(operator new[](kSize), operator delete[](block, kSize));
  CHECK_PAIR(operator new[](kSize, nothrow), operator delete[](block, nothrow));
  CHECK_PAIR(operator new[](kSize, kAlign), operator delete[](block, kAlign));
  CHECK_PAIR(operator new[](kSize, kAlign), operator delete[](block, kSize, kAlign));
  CHECK_PAIR(operator new[](kSize, kAlign, nothrow), operator delete[](block, kAlign, nothrow));
  return g_failures;
}
