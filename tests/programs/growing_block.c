/* Grows one block to 64 MiB in steps of 64 bytes. */
#include "host.h"

int main(void) {
  char* block = NULL;
  for (long size = 64; size <= 64 * MIB; size += 64) {
    char* grown = realloc(block, size);
    CHECK(grown != NULL);
    block = grown;
  }
  const gcpace_stats stats = stats_now();
  CHECK(stats.live_bytes >= 63 * MIB && stats.live_bytes < 66 * MIB);
  CHECK(stats.allocated_bytes < 80 * MIB);
  free(block);
  CHECK(stats_now().live_bytes < MIB);
}
