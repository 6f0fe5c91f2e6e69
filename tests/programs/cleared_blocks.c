/* calloc gives zeros after the same memory was dirty, and a large block takes no page faults. */
#include <sys/resource.h>

#include "host.h"

static long faults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

int main(void) {
  for (size_t size = 1; size < 4 * MIB; size += size / 8 + 1) {
    free(memset(malloc(size), 0xFF, size));
    char* block = calloc(size, 1);
    CHECK(block[0] == 0 && memcmp(block, block + 1, size - 1) == 0);
    free(block);
  }
  const long before = faults();
  void* large = calloc(1024, MIB);
  CHECK(large != NULL && faults() - before < 100);
  free(large);
}
