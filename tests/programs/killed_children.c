/* Kills children at any moment of their start, and prints the segments that they left behind. */
#include <signal.h>

#include "host.h"

enum { CHILDREN = 1500 };

static int count_segments_made_by(const pid_t* makers) {
  FILE* table = fopen("/proc/sysvipc/shm", "r");
  CHECK(table != NULL);
  char line[512];
  int count = 0;
  while (fgets(line, sizeof line, table) != NULL) {
    char* field = line;
    long maker = 0;
    for (int column = 0; column < 5; column++) maker = strtol(field, &field, 10);
    for (int index = 0; index < CHILDREN; index++) count += makers[index] == maker;
  }
  fclose(table);
  return count;
}

int main(void) {
  static pid_t children[CHILDREN];
  register_polling_runtime(GCPACE_NO_HELPER);
  for (int index = 0; index < CHILDREN; index++) {
    children[index] = fork();
    CHECK(children[index] >= 0);
    if (children[index] == 0) {
      gcpace_collection_begin(GCPACE_MINOR);
      gcpace_collection_end();
      for (;;) pause();
    }
    const double until = seconds_on(CLOCK_MONOTONIC) + 1e-6 * (index % 300);
    while (seconds_on(CLOCK_MONOTONIC) < until) {
    }
    kill(children[index], SIGKILL);
    waitpid(children[index], NULL, 0);
  }
  printf("%d\n", count_segments_made_by(children));
}
