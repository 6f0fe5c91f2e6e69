/* Blocks cross an RTLD_DEEPBIND boundary, each way. There must be no storm, and totals recover. */
#include <dlfcn.h>

#include "host.h"

static void* (*deep_malloc)(size_t);
static void (*deep_free)(void*);

static void expect_recovery(void) {
  for (int waited_ms = 0;; waited_ms++) {
    const gcpace_stats now = stats_now();
    if (labs(now.allocated_bytes - now.freed_bytes + now.unseen_bytes) < 8 * MIB) return;
    CHECK(waited_ms < 10000);
    usleep(1000);
  }
}

int main(int argc, char** argv) {
  void* library = dlopen(argv[argc - 1], RTLD_NOW | RTLD_DEEPBIND);
  *(void**)&deep_malloc = dlsym(library, "deep_malloc");
  *(void**)&deep_free = dlsym(library, "deep_free");
  register_polling_runtime(0);

  /* Freed at once, but we see only the malloc: 20 GB of growth that is not there. */
  for (int round = 0; round < 20000; round++) {
    deep_free(malloc(MIB));
    if (gcpace_poll() == GCPACE_NONE) continue;
    gcpace_collection_begin(GCPACE_MAJOR);
    gcpace_collection_end();
  }
  CHECK(stats_now().requests <= 20000 / 40);
  expect_recovery();
  CHECK(stats_now().unseen_bytes < -19000 * MIB);

  for (int round = 0; round < 30000; round++) free(deep_malloc(MIB));
  expect_recovery();
  CHECK(is_paced());
}
