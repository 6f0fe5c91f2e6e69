// An MMTk-style runtime, set up by the options alone, whose finalizers all run after the hook has
// returned.
#include <gcpace.h>
#include <stdlib.h>
#include <unistd.h>

enum { kBlocks = 256 };

void mmtk_handle_user_collection_request(void* tls) {
  (void)tls;
  usleep(1000);
}

int main(void) {
  static void* garbage[kBlocks];
  int count = 0;
  for (int made = 0; made < kBlocks; ++made) {
    garbage[count++] = malloc(1 << 20);
    if (gcpace_mmtk_safepoint(garbage) == GCPACE_NONE) continue;
    while (count > 0) free(garbage[--count]);
  }
  return 0;
}
