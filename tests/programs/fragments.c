/* Frees most of a heap, and prints the resident MiB that a major collection then takes away. */
#include "host.h"

enum { BLOCKS = 2000, BLOCK_BYTES = 100000 };

int main(void) {
  static void* blocks[BLOCKS];
  register_polling_runtime(0);
  for (int index = 0; index < BLOCKS; index++) {
    blocks[index] = memset(malloc(BLOCK_BYTES), 1, BLOCK_BYTES);
  }
  const long before = resident_kib();
  gcpace_collection_begin(GCPACE_MAJOR);
  for (int index = 0; index < BLOCKS; index++) {
    if (index % 500 != 499) free(blocks[index]);
  }
  gcpace_collection_end();
  printf("%ld\n", (before - resident_kib()) / 1024);
}
