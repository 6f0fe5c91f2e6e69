/* Makes garbage for a runtime whose every collection takes 40 ms. */
#include "host.h"

static int has_allocated;

static void* allocate(size_t size) {
  has_allocated = 1;
  return malloc(size);
}

static void release(void* block) {
  const double until = seconds_on(CLOCK_THREAD_CPUTIME_ID) + 0.04;
  while (has_allocated && seconds_on(CLOCK_THREAD_CPUTIME_ID) < until) {
  }
  has_allocated = 0;
  free(block);
}

int main(void) {
  register_polling_runtime(GCPACE_NO_HELPER);
  make_garbage(3000, allocate, release);
}
