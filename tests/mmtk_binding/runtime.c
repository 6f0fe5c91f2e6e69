#include "runtime.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "pacing.h"

static atomic_bool g_can_collect;
static atomic_long g_minors, g_majors, g_objects, g_buffers, g_most_buffers, g_finalized;

static void require(bool holds, const char* what) {
  if (holds) return;
  fprintf(stderr, "%s\n", what);
  abort();
}

static void check_buffer(const Object* object) {
  require(*(uint64_t*)object->buffer == object->number, "an object has lost its buffer");
}

static void finalize(Object* object) {
  char thread[16] = "";
  prctl(PR_GET_NAME, thread);
  require(strcmp(thread, "finalizer") == 0, "a finalizer ran on another thread");
  check_buffer(object);
  *(volatile uint64_t*)object->buffer = ~object->number;
  free(object->buffer);
  --g_buffers;
  ++g_finalized;
}

static void world_stopped(bool whole_heap) {
  ++*(whole_heap ? &g_majors : &g_minors);
  pace_collection_begin(whole_heap);
}

void start_runtime(void) { mmtk_init((Upcalls){finalize, world_stopped, pace_collection_end}); }

void start_collector(void) {
  mmtk_initialize_collection(NULL);
  start_pacing();
  g_can_collect = true;
}

void stop_collector(void) {
  g_can_collect = false;
  stop_pacing();
  mmtk_shutdown();
}

void enter_runtime(Context* context) {
  *context = (Context){0};
  context->mutator = mmtk_bind_mutator(&context->thread);
}

void leave_runtime(Context* context) { mmtk_destroy_mutator(context->mutator); }

static void give_buffer(Object* object) {
  object->buffer = malloc(kBufferBytes);
  require(object->buffer != NULL, "out of memory");
  memset(object->buffer, 1, kBufferBytes);
  *(uint64_t*)object->buffer = object->number;
  mmtk_add_finalizer(object);
  const long buffers = ++g_buffers;
  long most = g_most_buffers;
  while (buffers > most && !atomic_compare_exchange_weak(&g_most_buffers, &most, buffers)) {
  }
}

// Dead objects keep their room until they have been finalized, so a full heap may only need time.
static Object* allocate(Context* context) {
  for (int tries = 0;; ++tries) {
    Object* object = mmtk_alloc(context->mutator, sizeof(Object), alignof(Object), 0, 0);
    if (object != NULL) return object;
    require(tries < 100, "the heap is full");
    usleep(10000);
  }
}

void push(Context* context, int root, uint64_t number, bool with_buffer) {
  if (g_can_collect) pace_at_safepoint(&context->thread);
  Object* object = allocate(context);
  mmtk_post_alloc(context->mutator, object, sizeof(Object), 0);
  ++g_objects;
  object->number = number;
  if (with_buffer) give_buffer(object);
  Object** head = &context->thread.roots[root];
  if (*head != NULL) mmtk_set_next(context->mutator, object, *head);
  *head = object;
}

uint64_t sum(const Context* context, int root) {
  uint64_t total = 0;
  for (const Object* object = context->thread.roots[root]; object; object = object->next) {
    if (object->buffer != NULL) check_buffer(object);
    total += object->number;
  }
  return total;
}

long objects_made(void) { return g_objects; }

void print_counts(void) {
  fprintf(stderr, "{\"minors\": %ld, \"majors\": %ld, \"finalized\": %ld, \"peak_mib\": %ld}\n",
          g_minors, g_majors, g_finalized, g_most_buffers * kBufferBytes >> 20);
}
