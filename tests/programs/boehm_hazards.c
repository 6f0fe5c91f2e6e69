/* Programs that work on the Boehm collector only because it never runs at the wrong moment. */
#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc.h>
#include <signal.h>
#include <stdatomic.h>
#include <ucontext.h>

#include "host.h"

static pthread_barrier_t barrier;

static void finalize(void* object, void* unused) {
  (void)unused;
  free(*(void**)object);
}

static void garbage(void) {
  for (int made = 0; made < 300; made++) {
    void** object = GC_MALLOC(16);
    *object = malloc(MIB);
    GC_REGISTER_FINALIZER(object, finalize, NULL, NULL, NULL);
  }
}

static void block_signals(void) {
  sigset_t all;
  sigfillset(&all);
  CHECK(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
}

static void garbage_on_own_stack(void) {
  static ucontext_t caller;
  static ucontext_t fiber;
  CHECK(getcontext(&fiber) == 0);
  fiber.uc_stack = (stack_t){.ss_sp = malloc(MIB), .ss_size = MIB};
  fiber.uc_link = &caller;
  makecontext(&fiber, garbage, 0);
  CHECK(swapcontext(&caller, &fiber) == 0);
}

static void* wait_with_signals_blocked(void* registers) {
  struct GC_stack_base base;
  CHECK(GC_get_stack_base(&base) == GC_SUCCESS);
  CHECK(registers == NULL || GC_register_my_thread(&base) == GC_SUCCESS);
  block_signals();
  pthread_barrier_wait(&barrier);
  for (;;) pause();
  return NULL;
}

static void start_deaf_thread(int registers) {
  GC_allow_register_threads();
  pthread_barrier_init(&barrier, NULL, 2);
  start_thread(wait_with_signals_blocked, registers ? &barrier : NULL);
  pthread_barrier_wait(&barrier);
}

static void* spin_with_signals_blocked(void* done) {
  block_signals();
  atomic_store((atomic_int*)done, 0);
  while (!atomic_load((atomic_int*)done)) {
  }
  return NULL;
}

/* To /proc, this looks like a thread that waits for a core as it starts. */
static void garbage_beside_a_busy_deaf_thread(unsigned pause_seconds) {
  atomic_int done = 1;
  const pthread_t thread = start_thread(spin_with_signals_blocked, &done);
  while (atomic_load(&done)) usleep(100);
  garbage();
  sleep(pause_seconds);
  garbage();
  atomic_store(&done, 1);
  CHECK(pthread_join(thread, NULL) == 0);
}

int main(int argc, char** argv) {
  CHECK(argc == 2);
  /* Settings like this one count only before the collector has started. */
  CHECK(!GC_is_init_called() && count_threads() == 1);
  GC_set_all_interior_pointers(0);
  GC_INIT();
  GC_expand_hp(16 * MIB);
  if (strcmp(argv[1], "own-stack") == 0) garbage_on_own_stack();
  if (strcmp(argv[1], "blocked-signals") == 0) block_signals();
  if (strcmp(argv[1], "deaf-thread") == 0) start_deaf_thread(1);
  if (strcmp(argv[1], "briefly-deaf") == 0) garbage_beside_a_busy_deaf_thread(0);
  if (strcmp(argv[1], "long-deaf") == 0) garbage_beside_a_busy_deaf_thread(2);
  if (strcmp(argv[1], "deaf-stranger") == 0) {
    start_deaf_thread(0);
    garbage();
    GC_gcollect();
  }
  garbage();
  puts("ok");
}
