/* Closes every descriptor, gives all their numbers to one file of its own, and goes on. */
#include <fcntl.h>

#include "host.h"

enum { NUMBERS = 700 };

static void* nothing(void* unused) { return unused; }

static void on_request(const gcpace_request* request, void* context) {
  (void)request, (void)context;
}

static int count_open_descriptors(void) {
  int count = 0;
  for (int number = 3; number < NUMBERS; number++) count += fcntl(number, F_GETFD) >= 0;
  return count;
}

/* An open call of the helper's would make a dup2 to the same number fail. */
static void check_that_files_are_reopened_late(void) {
  /* Only under a limit is there always a file to read. */
  CHECK(gcpace_set_option("memory-limit", "800M", NULL, 0) == GCPACE_OK);
  CHECK(is_paced() && count_open_descriptors() > 0);
  const double start = seconds_on(CLOCK_MONOTONIC);
  close_from(3);
  while (count_open_descriptors() == 0) {
    CHECK(seconds_on(CLOCK_MONOTONIC) < start + 30);
    free(calloc(1, MIB));
    usleep(1000);
  }
  CHECK(seconds_on(CLOCK_MONOTONIC) > start + 0.9);
}

int main(int argc, char** argv) {
  run_thread(nothing, NULL);
  /* With a callback, the helper shares our descriptors. */
  gcpace_runtime runtime = {.size = sizeof runtime, .on_request = on_request};
  CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
  CHECK(is_paced());
  check_that_files_are_reopened_late();
  CHECK(is_paced());
  close_from(3);
  const int file = open(argv[argc - 1], O_RDWR | O_CREAT, 0600);
  CHECK(file == 3);
  for (int number = 4; number < NUMBERS; number++) CHECK(dup2(file, number) == number);
  CHECK(gcpace_set_option("memory-limit", "900M", NULL, 0) == GCPACE_OK);
  CHECK(is_paced());
  for (int number = 3; number < NUMBERS; number++) CHECK(lseek(number, 0, SEEK_END) == 0);
}
