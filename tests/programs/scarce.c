/* Allocates until RLIMIT_AS stops it, so that no thread can start, and then carries on. */
#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "host.h"

static void* nothing(void* unused) { return unused; }

int main(void) {
  /* A small stack, so that glibc has none cached that the helper could reuse. */
  pthread_attr_t small;
  pthread_t thread;
  pthread_attr_init(&small);
  pthread_attr_setstacksize(&small, 1 << 16);
  CHECK(pthread_create(&thread, &small, nothing, NULL) == 0 && pthread_join(thread, NULL) == 0);

  const struct rlimit limit = {300 * MIB, 300 * MIB};
  CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
  void* chain = NULL;
  for (void** block; (block = malloc(MIB / 4)) != NULL; chain = block) *block = chain;
  CHECK(errno == ENOMEM);
  while (mmap(NULL, 16 << 10, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED) {
  }
  register_polling_runtime(0);
  while (chain != NULL) {
    void* next = *(void**)chain;
    free(chain);
    chain = next;
  }
  CHECK(is_paced());
}
