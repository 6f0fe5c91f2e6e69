/* Leaves half a million free chunks, in no order, and then gives reason to walk them. */
#include "host.h"

enum { BLOCKS = 1000000, STRIDE = 7919 };

int main(void) {
  static void* blocks[BLOCKS];
  for (long index = 0; index < BLOCKS; index++) blocks[index] = malloc(200);
  for (long step = 0; step < BLOCKS / 2; step++) free(blocks[2 * (step * STRIDE % (BLOCKS / 2))]);
  register_polling_runtime(GCPACE_NO_HELPER);
  void* growth = memset(malloc(20 * MIB), 1, 20 * MIB);
  stats_now();
  free(growth);
}
