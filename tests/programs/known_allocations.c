/* Allocates through every entry point on many short threads, frees some blocks on other threads,
   leaves some threads parked at exit, and prints the bytes that it asked for and was given. */
#include <dlfcn.h>
#include <malloc.h>
#include <stdatomic.h>

#include "host.h"

enum { THREADS = 400, PARKED_THREADS = 40, ROUNDS = 20, WAYS = 10 };

static atomic_long asked, allocated, freed;
static void* handed_over[THREADS * ROUNDS];
static pthread_barrier_t parked;
static void (*free_sized_)(void*, size_t);
static void (*free_aligned_sized_)(void*, size_t, size_t);
static int has_pvalloc;

static void* got(void* block, size_t size) {
  asked += (long)size;
  allocated += (long)malloc_usable_size(block);
  return block;
}

static void* giving(void* block) {
  freed += (long)malloc_usable_size(block);
  return block;
}

static void* allocate(int way, size_t size) {
  void* block = NULL;
  switch (way) {
    case 0:
      return got(malloc(size), size);
    case 1:
      return got(calloc(size / 8, 8), size);
    case 2:
      return got(realloc(NULL, size), size);
    case 3:
      return got(realloc(giving(got(malloc(size / 2), size / 2)), size), size);
    case 4:
      return got(reallocarray(giving(got(malloc(size * 2), size * 2)), size / 8, 8), size);
    case 5:
      return posix_memalign(&block, 64, size) == 0 ? got(block, size) : NULL;
    case 6:
      return got(aligned_alloc(64, size), size);
    case 7:
      return got(memalign(64, size), size);
    case 8:
      return got(valloc(size), size);
    default:
      return got(has_pvalloc ? pvalloc(size) : malloc(size), size);
  }
}

static void* work(void* number) {
  for (long round = 0; round < ROUNDS; round++) {
    const size_t size = 4096 * (1 + round % 5);
    for (int way = 0; way < WAYS; way++) free(giving(allocate(way, size)));
    free_sized_(giving(allocate(0, size)), size);
    free_aligned_sized_(giving(allocate(6, size)), 64, size);
    free(giving(got(malloc(round * 8), round * 8)));
    handed_over[(long)number * ROUNDS + round] = allocate((int)round % WAYS, 4 * size);
  }
  if ((long)number < THREADS - PARKED_THREADS) return NULL;
  pthread_barrier_wait(&parked);
  for (;;) pause();
}

static void* free_every_other(void* unused) {
  for (int index = 0; index < THREADS * ROUNDS; index += 2) free(giving(handed_over[index]));
  return unused;
}

int main(void) {
  *(void**)&free_sized_ = dlsym(RTLD_DEFAULT, "free_sized");
  *(void**)&free_aligned_sized_ = dlsym(RTLD_DEFAULT, "free_aligned_sized");
  has_pvalloc = dlsym(RTLD_DEFAULT, "mallctl") == NULL; /* jemalloc cannot free glibc's. */
  pthread_barrier_init(&parked, NULL, PARKED_THREADS + 1);
  for (long number = 0; number < THREADS; number++) {
    const pthread_t thread = start_thread(work, (void*)number);
    if (number < THREADS - PARKED_THREADS) pthread_join(thread, NULL);
  }
  pthread_barrier_wait(&parked);
  run_thread(free_every_other, NULL);
  printf("%ld %ld %ld\n", asked, allocated, freed);
}
