/* A single-threaded C program on the Boehm collector. See tests/conformance. */
#include <gc.h>

#include "host.h"

static pthread_t main_thread;
static int events;
void* live;

static void finalize(void* object, void* unused) {
  (void)unused;
  CHECK(pthread_equal(pthread_self(), main_thread));
  free(*(void**)object);
}

static void count_event(GC_EventType event) { events += event == GC_EVENT_END; }

static void garbage(int mib) {
  for (int made = 0; made < mib; made++) {
    void** object = GC_MALLOC(1024);
    GC_REGISTER_FINALIZER(object, finalize, NULL, NULL, NULL);
    *object = malloc(MIB);
    CHECK(usleep(1) == 0); /* Not cut short by a signal that stops the world. */
  }
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  main_thread = pthread_self();
  GC_INIT();
  GC_expand_hp(16 * MIB);
  const char* mode = argv[1];
  if (strcmp(mode, "disabled") == 0) GC_disable();
  if (strcmp(mode, "hooks") == 0) GC_set_on_collection_event(count_event);
  for (int cell = 0; strcmp(mode, "large") == 0 && cell < 1000000; cell++) {
    void** next = GC_MALLOC(24);
    *next = live;
    live = next;
  }
  const GC_word before = GC_get_gc_no();
  garbage(atoi(argv[2]));
  for (int round = 0; strcmp(mode, "own") == 0 && round < 10; round++) GC_gcollect();
  if (strcmp(mode, "fork") == 0) {
    const pid_t child = fork();
    if (child == 0) {
      garbage(atoi(argv[2]));
      exit(0);
    }
    expect_success(child);
  }
  CHECK(strcmp(mode, "disabled") != 0 || GC_get_gc_no() == before);
  CHECK(strcmp(mode, "hooks") != 0 || events > 0);
  puts("ok");
}
