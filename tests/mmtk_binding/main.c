// Makes garbage that MMTk cannot see the size of, and prints a sum of all that it made.
// usage: PROGRAM MODE THREADS MIB
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "runtime.h"

enum { kBatch, kKept, kScratch };  // The roots.
enum { kMostThreads = 64, kLiveObjects = 200000 };

static const char* g_mode;
static long g_buffers_each;
static atomic_ulong g_sum;

static bool is(const char* mode) { return strcmp(g_mode, mode) == 0; }

static void drop(Context* context, int root) {
  g_sum += sum(context, root);
  context->thread.roots[root] = NULL;
}

static void make_garbage(Context* context) {
  // A batch that outlives a minor can be freed only by a major.
  const long batch = is("aging") ? 256 : is("leak") ? g_buffers_each : 4;
  // These fill MMTk's heap, so that it collects by itself.
  const int plain_objects = is("busy") ? 100 : 0;
  for (long made = 1; made <= g_buffers_each; ++made) {
    push(context, kBatch, made, true);
    for (int plain = 0; plain < plain_objects; ++plain) push(context, kScratch, plain, false);
    drop(context, kScratch);
    if (made % batch == 0) drop(context, kBatch);
  }
  drop(context, kBatch);
}

static void* work(void* unused) {
  Context context;
  enter_runtime(&context);
  for (int made = 0; is("large") && made < kLiveObjects; ++made) push(&context, kKept, made, false);
  make_garbage(&context);
  drop(&context, kKept);
  leave_runtime(&context);
  return unused;
}

static void* work_for_ever(void* unused) {
  while (work(unused) == NULL) {
  }
  return NULL;
}

// The child has none of MMTk's workers, so it would wait for ever for a collection.
static void fork_a_child(void) {
  Context context;
  enter_runtime(&context);
  const pid_t child = fork();
  if (child == 0) {
    make_garbage(&context);
    _exit(0);
  }
  int status = -1;
  if (waitpid(child, &status, 0) != child || status != 0) abort();
  leave_runtime(&context);
}

int main(int count, char** arguments) {
  const int threads = count == 4 ? atoi(arguments[2]) : 0;
  if (threads < 1 || threads > kMostThreads) return 2;
  g_mode = arguments[1];
  g_buffers_each = (atol(arguments[3]) << 20) / kBufferBytes / threads;

  start_runtime();
  if (is("outside")) work(NULL);
  start_collector();
  if (is("fork")) fork_a_child();
  if ((is("disabled") || is("reenabled")) && !mmtk_disable_collection()) abort();
  if (is("reenabled")) {
    work(NULL);
    mmtk_enable_collection();
    g_buffers_each *= 4;
  }

  pthread_t others[kMostThreads];
  for (int index = 1; index < threads; ++index) {
    if (pthread_create(&others[index], NULL, is("exit") ? work_for_ever : work, NULL)) abort();
  }
  work(NULL);
  if (is("exit")) return 0;
  for (int index = 1; index < threads; ++index) pthread_join(others[index], NULL);

  if (is("outside")) {
    stop_collector();
    work(NULL);
  }
  printf("%lu\n", g_sum);
  print_counts();
  return 0;
}
