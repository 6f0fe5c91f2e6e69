/* Prints what each entry point does with awkward arguments, to be compared with a stock run. */
#include <errno.h>
#include <malloc.h>
#include <stdint.h>

#include "host.h"

#if __GNUC__ >= 12
#pragma GCC diagnostic ignored "-Wuse-after-free" /* After a realloc that fails. */
#endif

static volatile size_t huge = SIZE_MAX / 2;
static volatile size_t odd = 24;

#define SHOW(call)                                      \
  do {                                                  \
    errno = 77;                                         \
    const int result = (call) != 0;                     \
    printf("%s: %d, errno %d\n", #call, result, errno); \
  } while (0)

int main(void) {
  if (gcpace_available()) register_polling_runtime(0);
  printf("start\n");
  void* block = NULL;
  SHOW(malloc(0)); /* NOLINT(clang-analyzer-optin.portability.UnixAPI): the case under test. */
  SHOW(malloc(huge));
  SHOW(calloc(huge, 4));
  SHOW(calloc(0, 0));
  SHOW(realloc(NULL, 0));
  SHOW(realloc(malloc(100), 0));
  SHOW(reallocarray(NULL, huge, 4));
  SHOW(reallocarray(malloc(100), 0, 4));
  SHOW(posix_memalign(&block, odd, 8) == EINVAL);
  SHOW(posix_memalign(&block, 0, 8) == EINVAL);
  SHOW(posix_memalign(&block, 64, huge) == ENOMEM);
  SHOW(block);
  SHOW(aligned_alloc(64, huge));
  SHOW(memalign(huge + 2, 8));
  SHOW(valloc(huge));
  SHOW(pvalloc(huge));
  SHOW(pvalloc(1));
  SHOW((free(NULL), 0));

  /* These cross the limit, so they take the slowest path. */
  SHOW(block = malloc(64 * MIB));
  const gcpace_stats before = stats_now();
  SHOW(realloc(block, huge));
  CHECK(stats_now().live_bytes == before.live_bytes);
  SHOW((free(block), 0));
}
