/* Frees much, works on lightly, and prints the resident MiB before and after, and its threads.
   usage: free_pages holes|tops|reused */
#include "host.h"

enum { BLOCKS = 6000, BLOCK_BYTES = 32 << 10, PINNED_EVERY = 200, THREADS = 4 };

static pthread_barrier_t barrier;

static void fill_and_free(int count, size_t bytes, int pinned_every) {
  static _Thread_local char* blocks[BLOCKS];
  for (int i = 0; i < count; i++) blocks[i] = memset(malloc(bytes), 1, bytes);
  for (int i = 0; i < count; i++) {
    if (i % pinned_every != pinned_every - 1) free(blocks[i]);
  }
}

/* Leaves 48 MiB at the top of its arena, and its next block shows that the arena still works. */
static void* leave_a_top(void* unused) {
  fill_and_free(12, 4 * MIB, BLOCKS);
  pthread_barrier_wait(&barrier);
  pthread_barrier_wait(&barrier);
  fill_and_free(12, 4 * MIB, BLOCKS);
  return unused;
}

/* Until the process has shrunk to a third, or for three seconds. */
static long work_lightly(long before_kib, int reuses) {
  const double end = seconds_on(CLOCK_MONOTONIC) + 3;
  while (resident_kib() > before_kib / 3 && seconds_on(CLOCK_MONOTONIC) < end) {
    if (reuses) fill_and_free(BLOCKS, BLOCK_BYTES, BLOCKS);
    free(malloc(100));
    usleep(10000);
  }
  return resident_kib();
}

int main(int argc, char** argv) {
  CHECK(argc == 2);
  const int tops = strcmp(argv[1], "tops") == 0;
  pthread_t threads[THREADS];
  if (tops) {
    free(malloc(30 * MIB)); /* glibc now keeps tops of up to twice this. */
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++) threads[i] = start_thread(leave_a_top, NULL);
    pthread_barrier_wait(&barrier);
  } else {
    fill_and_free(BLOCKS, BLOCK_BYTES, PINNED_EVERY);
  }
  const long before_kib = resident_kib();
  const long after_kib = work_lightly(before_kib, strcmp(argv[1], "reused") == 0);
  printf("%ld %ld %d\n", before_kib >> 10, after_kib >> 10, count_threads());
  if (!tops) return 0;
  pthread_barrier_wait(&barrier);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}
