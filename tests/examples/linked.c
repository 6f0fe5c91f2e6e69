/* Linked with -lgcpace: every malloc is counted, and a callback says when to collect. */
#include <gcpace.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

static void* garbage[1000];
static int garbage_count;
static volatile sig_atomic_t wanted;

/* This runs inside malloc, so it only sets a flag. */
static void on_request(const gcpace_request* request, void* context) {
  (void)context;
  wanted = request->kind;
}

static void collect(int kind) {
  gcpace_collection_begin(kind);
  while (garbage_count > 0) free(garbage[--garbage_count]);
  gcpace_collection_end();
}

int main(void) {
  gcpace_runtime runtime = {.size = sizeof runtime, .name = "example", .on_request = on_request};
  if (gcpace_register_runtime(&runtime) != GCPACE_OK) return 1;

  for (int i = 0; i < 1000; i++) {
    garbage[garbage_count++] = malloc(1 << 20);
    if (wanted) { /* The runtime's safe point. */
      const int kind = wanted;
      wanted = GCPACE_NONE;
      collect(kind);
    }
  }

  gcpace_stats stats = {.size = sizeof stats};
  gcpace_get_stats(&stats);
  printf("peak %d MiB\n", (int)(stats.peak_live_bytes >> 20));
  return gcpace_unregister_runtime();
}
