/* Built with -DGCPACE_OPTIONAL and no library: it is paced under a preload, and runs without. */
#include <gcpace.h>
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  static void* garbage[1000];
  int count = 0;
  int peak = 0;

  for (int i = 0; i < 1000; i++) {
    garbage[count++] = malloc(1 << 20);
    if (count > peak) peak = count;
    const int kind = gcpace_poll(); /* Always GCPACE_NONE without gcpace. */
    if (kind != GCPACE_NONE) {
      gcpace_collection_begin(kind);
      while (count > 0) free(garbage[--count]);
      gcpace_collection_end();
    }
  }

  printf("peak %d MiB %s gcpace\n", peak, gcpace_available() ? "with" : "without");
  return 0;
}
