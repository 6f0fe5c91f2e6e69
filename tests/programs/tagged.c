/* Reports bytes under the tag that it is given, says so, and waits for its input to end. */
#include "host.h"

int main(int argc, char** argv) {
  gcpace_runtime runtime = {.size = sizeof runtime, .name = argv[argc - 1]};
  gcpace_add_bytes(gcpace_tag(argv[argc - 1]), 5 * MIB);
  CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
  CHECK(is_paced());
  usleep(50000);
  printf("%d\n", getpid());
  fflush(stdout);
  while (getchar() != EOF) {
  }
}
