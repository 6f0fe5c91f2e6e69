/* Resizes and frees blocks from before start-up, and checks that the host's dlerror survived it. */
#include <dlfcn.h>

#include "host.h"

extern char* early_blocks[3];

int main(void) {
  const char* error = dlerror();
  CHECK(error != NULL && strstr(error, "no such symbol") != NULL);
  for (int index = 0; index < 3; index++) {
    char* block = reallocarray(early_blocks[index], 1000, 1000);
    CHECK(strcmp(block, "early") == 0);
    free(block);
  }
}
