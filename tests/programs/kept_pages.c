/* Pages that a requested collection frees are reused, and glibc's thresholds stay as they were. */
#include <malloc.h>
#include <sys/resource.h>

#include "host.h"

enum { BLOCK_BYTES = 64 << 10, PIECES = MIB / BLOCK_BYTES };

/* A MiB, in blocks that glibc does not map. */
static void* allocate_in_pieces(size_t unused) {
  (void)unused;
  void** first = memset(malloc(BLOCK_BYTES), 1, BLOCK_BYTES);
  for (int index = 1; index < PIECES; index++) {
    first[index] = memset(malloc(BLOCK_BYTES), 1, BLOCK_BYTES);
  }
  return first;
}

static void free_pieces(void* first) {
  for (int index = 1; index < PIECES; index++) free(((void**)first)[index]);
  free(first);
}

int main(void) {
  register_polling_runtime(GCPACE_NO_HELPER);
  CHECK(make_garbage(800, allocate_in_pieces, free_pieces) < 100);
  const size_t mapped = mallinfo2().hblks;
  void* large = malloc(100 * MIB);
  void* medium = malloc(30 * MIB);
  void* other = malloc(30 * MIB); /* At most one fits in what is kept. */
  CHECK(mallinfo2().hblks >= mapped + 2);
  free(other);
  free(medium);
  free(large);
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  printf("%ld\n", usage.ru_minflt);
}
