/* Linked with gcpace::core: nothing is interposed, and the runtime reports its own bytes. */
#include <gcpace.h>
#include <stdio.h>

enum { TEXTURE_BYTES = 1 << 20 };

int main(void) {
  char error[256];
  if (gcpace_set_option("limit", "32M", error, sizeof error) != GCPACE_OK) {
    fprintf(stderr, "%s\n", error);
    return 1;
  }
  const int gpu = gcpace_tag("gpu");
  size_t dead_textures = 0;

  for (int i = 0; i < 1000; i++) {
    gcpace_add_bytes(gpu, TEXTURE_BYTES); /* Where a real runtime would call the driver. */
    dead_textures++;
    const int kind = gcpace_poll();
    if (kind != GCPACE_NONE) {
      gcpace_collection_begin(kind);
      gcpace_remove_bytes(gpu, dead_textures * TEXTURE_BYTES);
      dead_textures = 0;
      gcpace_collection_end();
    }
  }

  gcpace_tag_stats stats = {.size = sizeof stats};
  gcpace_get_tag_stats(gpu, &stats);
  printf("peak %d MiB of %s\n", (int)(stats.peak_bytes >> 20), stats.name);
  return 0;
}
