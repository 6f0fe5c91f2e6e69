/* A pool's threads fill glibc's caches and wait. Those blocks are free, and not unseen. */
#include "host.h"

enum { THREADS = 64, CACHED_PER_SIZE = 7, LARGEST_CACHED = 1032 };

static pthread_barrier_t filled;

static void* fill_cache(void* unused) {
  for (size_t size = 24; size <= LARGEST_CACHED; size += 16) {
    void* blocks[CACHED_PER_SIZE];
    for (int index = 0; index < CACHED_PER_SIZE; index++) blocks[index] = malloc(size);
    for (int index = 0; index < CACHED_PER_SIZE; index++) free(blocks[index]);
  }
  pthread_barrier_wait(&filled);
  pause();
  return unused;
}

int main(void) {
  pthread_barrier_init(&filled, NULL, THREADS + 1);
  for (int index = 0; index < THREADS; index++) start_thread(fill_cache, NULL);
  pthread_barrier_wait(&filled);
  register_polling_runtime(0);
  CHECK(is_paced());
  usleep(200000);
  CHECK(stats_now().unseen_bytes == 0);
}
