/* A collection that takes over 30 s counts when it ends, and pacing goes on. */
#include "host.h"

int main(void) {
  register_polling_runtime(0);
  void* garbage = malloc(60 * MIB);
  CHECK(gcpace_poll() == GCPACE_MAJOR);
  gcpace_collection_begin(GCPACE_MAJOR);
  sleep(31);
  free(malloc(8 * MIB));
  free(garbage);
  CHECK(gcpace_collection_end() == GCPACE_OK);
  const gcpace_stats stats = stats_now();
  CHECK(stats.requested_collections == 1 && stats.reclaimed_bytes > 55 * MIB);
  CHECK(is_paced());
}
