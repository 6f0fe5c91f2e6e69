/* Allocates in a constructor that runs before gcpace's, some of it inside dlsym. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

char* early_blocks[3];

__attribute__((constructor)) static void allocate_early(void) {
  early_blocks[0] = strdup("early");
  if (dlsym(RTLD_DEFAULT, "no such symbol") != NULL) abort();
  early_blocks[1] = memcpy(calloc(1, 100), "early", sizeof "early");
  early_blocks[2] = memcpy(aligned_alloc(64, 64), "early", sizeof "early");
}
