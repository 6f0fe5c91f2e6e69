/* Where a C program's finalizers run on the Boehm collector. See tests/conformance. */
#define GC_THREADS
#include <gc.h>
#include <setjmp.h>

#include "host.h"

static _Thread_local int runs_the_program;
static int allocates = 1; /* From the collector. */
static int finalized;
static void (*next_action)(void);
static jmp_buf landing;
static pid_t child = -1;
void* kept[64];

static void finalize(void* object, void* unused) {
  (void)unused;
  CHECK(runs_the_program && allocates);
  free(*(void**)object);
  finalized++;
  void (*const action)(void) = next_action;
  next_action = NULL;
  if (action != NULL) action();
}

static void garbage(int mib) {
  runs_the_program = 1;
  for (int made = 0; made < mib; made++) {
    void** object = GC_MALLOC(16);
    *object = malloc(MIB);
    GC_REGISTER_FINALIZER(object, finalize, NULL, NULL, NULL);
  }
}

static void until_finalized(void (*action)(void)) {
  next_action = action;
  for (int mib = 0; mib < 200 && next_action != NULL; mib++) garbage(1);
}

static void jump(void) { longjmp(landing, 1); }
static void leave(void) { pthread_exit(&finalized); }
static void split(void) { child = fork(); }

static void* wait_for_ever(void* unused) {
  for (;;) pause();
  return unused;
}

static void* work_until_finalized(void* unused) {
  until_finalized(leave);
  return unused;
}

/* Nothing is allocated from the collector, so it could not run by itself here. */
static void grow(void) {
  garbage(1);
  const GC_word before = GC_get_gc_no();
  allocates = 0;
  for (int index = 0; index < 64; index++) {
    kept[index] = malloc(MIB);
    CHECK(usleep(100) == 0);
  }
  allocates = 1;
  CHECK(GC_get_gc_no() == before);
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  GC_set_handle_fork(1);
  GC_INIT();
  GC_expand_hp(16 * MIB);
  pthread_t thread;
  void* result = NULL;
  if (strcmp(argv[1], "thread") == 0) CHECK(!pthread_create(&thread, NULL, wait_for_ever, NULL));
  if (strcmp(argv[1], "points") == 0) grow();
  if (strcmp(argv[1], "raise") == 0) {
    if (setjmp(landing) == 0) {
      until_finalized(jump);
      CHECK(0);
    }
  }
  if (strcmp(argv[1], "exit") == 0) {
    CHECK(!pthread_create(&thread, NULL, work_until_finalized, NULL));
    CHECK(!pthread_join(thread, &result) && result == &finalized);
  }
  if (strcmp(argv[1], "fork") == 0) until_finalized(split);
  CHECK(next_action == NULL);
  garbage(atoi(argv[2]));
  if (child == 0) return 0;
  if (child > 0) expect_success(child);
  CHECK(finalized > 0);
  puts("ok");
}
