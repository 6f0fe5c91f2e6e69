/* A runtime that spends exactly a fifth of its CPU time collecting. */
#include "host.h"

static void burn(double seconds) {
  const double end = seconds_on(CLOCK_THREAD_CPUTIME_ID) + seconds;
  while (seconds_on(CLOCK_THREAD_CPUTIME_ID) < end) {
  }
}

int main(void) {
  register_polling_runtime(GCPACE_HAS_GENERATIONS);
  for (int round = 0; round < 20; round++) {
    burn(0.020);
    gcpace_collection_begin(round % 2 == 0 ? GCPACE_MINOR : GCPACE_MAJOR);
    burn(0.005);
    gcpace_collection_end();
  }
}
