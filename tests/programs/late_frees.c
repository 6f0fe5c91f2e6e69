/* 100,000 short threads that free in their last round of key destructors, and a free in atexit. */
#include <limits.h>

#include "host.h"

static pthread_key_t key;
static void* until_exit;

static void free_and_stay(void* block) {
  static _Thread_local int round;
  free(block);
  if (++round < PTHREAD_DESTRUCTOR_ITERATIONS) pthread_setspecific(key, malloc(1000));
}

static void* live_briefly(void* calls) {
  for (long call = 0; call < (long)calls; call++) free(malloc(504));
  pthread_setspecific(key, malloc(1000));
  return NULL;
}

static void free_at_exit(void) { free(until_exit); }

int main(void) {
  until_exit = malloc(100 * MIB);
  atexit(free_at_exit);
  pthread_key_create(&key, free_and_stay);
  for (int warm_up = 0; warm_up < 10; warm_up++) run_thread(live_briefly, NULL);
  const long resident = resident_kib();
  const gcpace_stats before = stats_now();
  /* Every hundredth lives long enough to batch its counts. */
  for (long thread = 0; thread < 100000; thread++) {
    run_thread(live_briefly, (void*)(thread % 100 == 0 ? 3000L : 0));
  }
  const gcpace_stats after = stats_now();
  CHECK(after.live_bytes == before.live_bytes);
  CHECK(after.allocated_bytes - before.allocated_bytes == 100000L * 4 * 1000 + 1000L * 3000 * 504);
  CHECK(resident_kib() - resident < 1024);
}
