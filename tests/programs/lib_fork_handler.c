/* Allocates in its fork handlers, which run between gcpace's and glibc's. */
#include <pthread.h>
#include <stdlib.h>

static void allocate(void) {
  static void* volatile buffer;
  free(buffer);
  buffer = malloc(1 << 20);
}

__attribute__((constructor)) static void start(void) {
  pthread_atfork(allocate, allocate, allocate);
}
