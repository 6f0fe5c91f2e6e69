/* Threads add and remove bytes under one tag, their own and each other's. Nothing may be lost. */
#include "host.h"

enum { THREADS = 40, ROUNDS = 20000, BYTES = 4096, KEPT_BYTES = 1000 };

static int tag;
static pthread_barrier_t barrier;

static void* add_and_remove(void* unused) {
  for (int round = 0; round < ROUNDS; round++) {
    CHECK(gcpace_add_bytes(tag, BYTES) == GCPACE_OK);
    CHECK(gcpace_remove_bytes(tag, BYTES) == GCPACE_OK);
    CHECK(gcpace_remove_bytes(tag, 1) == GCPACE_OK); /* The main thread's. */
  }
  CHECK(gcpace_add_bytes(tag, KEPT_BYTES) == GCPACE_OK);
  pthread_barrier_wait(&barrier); /* With part of a batch, while the main thread counts. */
  pthread_barrier_wait(&barrier);
  return unused;
}

int main(void) {
  pthread_t threads[THREADS];
  tag = gcpace_tag("shared");
  pthread_barrier_init(&barrier, NULL, THREADS + 1);
  CHECK(gcpace_add_bytes(tag, (size_t)THREADS * ROUNDS) == GCPACE_OK);
  for (int i = 0; i < THREADS; i++) threads[i] = start_thread(add_and_remove, NULL);
  pthread_barrier_wait(&barrier);

  const long kept_bytes = (long)THREADS * KEPT_BYTES;
  gcpace_tag_stats stats = {.size = sizeof stats};
  CHECK(gcpace_get_tag_stats(tag, &stats) == GCPACE_OK && stats.current_bytes == kept_bytes);
  CHECK(stats.peak_bytes >= (long)THREADS * ROUNDS);
  CHECK(stats.peak_bytes <= (long)THREADS * (ROUNDS + BYTES + KEPT_BYTES));
  CHECK(stats_now().tagged_bytes == kept_bytes);
  CHECK(gcpace_remove_bytes(tag, kept_bytes + 1) == GCPACE_ERROR_INVALID);
  CHECK(gcpace_remove_bytes(tag, kept_bytes) == GCPACE_OK);
  pthread_barrier_wait(&barrier);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  CHECK(stats_now().tagged_bytes == 0 && stats_now().live_bytes < MIB);
}
