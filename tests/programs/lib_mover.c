/* Threads that have bursts of 100 MiB, and are driven out of the first arena. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static size_t block_bytes;
static atomic_int stage;
static void* volatile pins[2]; /* They keep glibc from shrinking the arenas. */

static void burst(void) {
  void* chain = NULL;
  for (size_t bytes = 0; bytes < 100 << 20; bytes += block_bytes + 16) {
    void** block = memset(malloc(block_bytes), 1, block_bytes);
    *block = chain;
    chain = block;
  }
  pins[stage > 0] = malloc(block_bytes);
  while (chain != NULL) {
    void* next = *(void**)chain;
    free(chain);
    chain = next;
  }
}

/* glibc marks the blocks of every other arena. */
static int is_in_first_arena(void) {
  size_t* block = malloc(4000);
  size_t header = 0;
  memcpy(&header, (void*)((uintptr_t)block - sizeof header), sizeof header);
  free(block);
  return (header & 4) == 0;
}

static void churn(void) {
  for (int i = 0; i < 10000; i++) free(malloc(100));
}

static void* move(void* unused) {
  usleep(1000);
  burst();
  stage = 1;
  while (is_in_first_arena()) churn();
  stage = 2;
  burst();
  return unused;
}

static void* have_burst(void* unused) {
  usleep(1000);
  burst();
  return unused;
}

void burst_side_by_side(void) {
  block_bytes = 100;
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, have_burst, NULL);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}

/* One burst is in the first arena, and the next in the thread's own. */
void move_between_bursts(int bytes) {
  block_bytes = bytes;
  pthread_t thread;
  pthread_create(&thread, NULL, move, NULL);
  while (stage < 2) {
    if (stage == 1) churn();
  }
  pthread_join(thread, NULL);
}
