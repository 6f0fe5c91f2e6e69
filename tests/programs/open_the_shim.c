/* Loads the shim late, where it interposes nothing, uses its API, and closes it again. */
#include <dlfcn.h>

#include "host.h"

static void* allocate(void* unused) {
  free(malloc(MIB));
  return unused;
}

int main(int argc, char** argv) {
  run_thread(allocate, NULL);
  void* shim = dlopen(argv[argc - 1], RTLD_NOW | RTLD_GLOBAL);
  CHECK(shim != NULL);
  int (*attach)(const gcpace_runtime*);
  *(void**)&attach = dlvsym(shim, "gcpace_register_runtime", "GCPACE_1");
  gcpace_runtime runtime = {.size = sizeof runtime};
  CHECK(attach(&runtime) == GCPACE_OK);
  dlclose(shim);
  run_thread(allocate, NULL);
  const pid_t child = fork();
  if (child == 0) exit(0);
  expect_success(child);
}
