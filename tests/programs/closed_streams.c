/* A daemon closes its standard streams and opens others. They must get the same numbers. */
#include <fcntl.h>

#include "host.h"

int main(void) {
  register_polling_runtime(0);
  CHECK(count_threads() == 2);
  const double until = seconds_on(CLOCK_MONOTONIC) + 4;
  while (seconds_on(CLOCK_MONOTONIC) < until) {
    close_from(0);
    free(malloc(MIB));
    for (int number = 0; number < 3; number++) {
      usleep(20);
      if (open("/dev/null", O_RDWR) != number) return 1;
    }
  }
}
