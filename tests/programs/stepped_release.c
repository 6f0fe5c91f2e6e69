/* Frees much, works on lightly, and prints the most MiB that went back within one call of malloc,
   and those that are resident at the end. One free chunk is most of it, and the work cuts into it.
 */
#include "host.h"

enum { BLOCKS = 6000, BLOCK_BYTES = 32 << 10 };

int main(void) {
  static char* blocks[BLOCKS];
  for (int i = 0; i < BLOCKS; i++) blocks[i] = memset(malloc(BLOCK_BYTES), 1, BLOCK_BYTES);
  for (int i = 0; i < BLOCKS; i++) {
    if (i < BLOCKS / 3 * 2 || i % 400 != 399) free(blocks[i]);
  }
  long most_kib = 0;
  const double end = seconds_on(CLOCK_MONOTONIC) + 60;
  for (long kib = resident_kib(); kib > 40 << 10 && seconds_on(CLOCK_MONOTONIC) < end;) {
    void* block = malloc(20 << 10);
    const long fall_kib = kib - resident_kib();
    if (fall_kib > most_kib) most_kib = fall_kib;
    kib -= fall_kib;
    free(block);
    usleep(2000);
  }
  printf("%ld %ld\n", most_kib >> 10, resident_kib() >> 10);
}
