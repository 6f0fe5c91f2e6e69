/* Threads allocate, exit and fork while a runtime registers, unregisters and changes options. At
   the end the totals must be exact, and memory flat.
   usage: stress SECONDS */
#include <malloc.h>
#include <stdatomic.h>

#include "host.h"

enum { WORKERS = 3, SLOTS = 64 };

static atomic_int done;
static atomic_int registered;
static atomic_long threads_run, forks, registrations, callbacks;
static void* _Atomic slots[SLOTS];
static int tag;

static void on_request(const gcpace_request* request, void* context) {
  CHECK(registered && request->kind != GCPACE_NONE);
  callbacks++;
  if (context == NULL) return;
  gcpace_collection_begin(request->kind);
  gcpace_collection_end();
}

static int due(const gcpace_observation* now, void* context) {
  (void)context;
  return now->increase_bytes > 100000 ? GCPACE_MINOR : GCPACE_NONE;
}

static void release(void* block) {
  if (block != NULL) CHECK(gcpace_remove_bytes(tag, malloc_usable_size(block)) == GCPACE_OK);
  free(block);
}

static void* allocate_and_exit(void* seed) {
  for (int round = rand_r(seed) % 2000; round > 0; round--) {
    const int random = rand_r(seed);
    void* block = malloc(1 + random % (random % 16 == 0 ? 100000 : 300));
    if (random % 7 == 0) block = realloc(block, 1 + random % 5000);
    gcpace_add_bytes(tag, malloc_usable_size(block));
    release(atomic_exchange(&slots[random / 16 % SLOTS], block)); /* Often another thread's. */
    const int kind = gcpace_poll();
    if (kind != GCPACE_NONE && random % 3 == 0) {
      gcpace_collection_begin(kind);
      gcpace_collection_end();
    }
  }
  return NULL;
}

static void* start_threads_and_fork(void* number) {
  unsigned seed = (unsigned)(long)number;
  while (!done) {
    run_thread(allocate_and_exit, &seed);
    threads_run++;
#ifndef TAGGED_BYTES_ONLY /* The sanitizers do not survive threads after a fork. */
    if (rand_r(&seed) % 20 != 0) continue;
    const pid_t child = fork();
    if (child == 0) {
      alarm(60);
      run_thread(allocate_and_exit, &seed);
      _exit(0);
    }
    expect_success(child);
    forks++;
#endif
  }
  return NULL;
}

static void reconfigure(unsigned* seed) {
  static const char* const options[][2] = {
      {"policy", "auto"},     {"policy", "ruby"},         {"policy", "cpu"},
      {"policy", "off"},      {"policy", "incremental"},  {"policy", "membalancer"},
      {"policy", "fixed"},    {"policy", "generational"}, {"limit", "16K"},
      {"limit", "200K"},      {"memory-limit", "2M"},     {"memory-limit", "none"},
      {"auto-compact", "on"}, {"auto-compact", "off"},    {"idle-delay", "1ms"}};
  const char* const* option = options[rand_r(seed) % (sizeof options / sizeof *options)];
  CHECK(gcpace_set_option(option[0], option[1], NULL, 0) == GCPACE_OK);
  const gcpace_policy policy = {.size = sizeof policy, .due = due};
  if (rand_r(seed) % 10 == 0) gcpace_set_policy(&policy);
  gcpace_pause();
  stats_now();
  CHECK(gcpace_resume() == GCPACE_OK);
}

static void* register_and_unregister(void* unused) {
  for (unsigned seed = 1; !done; registrations++) {
    const int on_helper = rand_r(&seed) % 2;
    gcpace_runtime runtime = {.size = sizeof runtime, .on_request = on_request};
    runtime.flags = rand_r(&seed) % 16 | (on_helper ? GCPACE_CALL_ON_HELPER : 0);
    runtime.context = on_helper ? &seed : NULL;
    registered = 1;
    CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
    reconfigure(&seed);
    usleep(rand_r(&seed) % 2000);
    CHECK(gcpace_unregister_runtime() == GCPACE_OK);
    registered = 0;
  }
  return unused;
}

#ifndef TAGGED_BYTES_ONLY
static void* nothing(void* unused) { return unused; }

/* glibc keeps the stacks of ended threads, each with a malloc block whose size can differ by 16
   bytes. A stack larger than its whole cache pushes them all out. */
static void free_ended_threads(void) {
  while (count_threads() > 1) usleep(1000); /* The helper's exit. */
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 64 * MIB);
  pthread_t thread;
  CHECK(pthread_create(&thread, &attributes, nothing, NULL) == 0);
  pthread_join(thread, NULL);
  pthread_attr_destroy(&attributes);
}
#endif

static void run_for(double seconds) {
  pthread_t threads[WORKERS + 1];
  done = 0;
  threads[WORKERS] = start_thread(register_and_unregister, NULL);
  for (long index = 0; index < WORKERS; index++) {
    threads[index] = start_thread(start_threads_and_fork, (void*)index);
  }
  usleep((useconds_t)(seconds * 1e6));
  done = 1;
  for (int index = 0; index <= WORKERS; index++) pthread_join(threads[index], NULL);
  for (int slot = 0; slot < SLOTS; slot++) release(atomic_exchange(&slots[slot], NULL));
#ifndef TAGGED_BYTES_ONLY
  free_ended_threads();
#endif
}

int main(int argc, char** argv) {
  tag = gcpace_tag("stress");
  run_for(1);
  const long resident = resident_kib();
  const gcpace_stats before = stats_now();
  run_for(atof(argv[argc - 1]));
  const gcpace_stats after = stats_now();
  const long drift =
      (after.allocated_bytes - after.freed_bytes) - (before.allocated_bytes - before.freed_bytes);
  const long growth = resident_kib() - resident;
  printf(
      "%ld threads, %ld forks, %ld registrations, %ld callbacks, %ld collections, %ld MiB\n"
      "drift %ld bytes, resident memory %+ld KiB\n",
      threads_run, forks, registrations, callbacks, (long)after.collections,
      (long)after.allocated_bytes / MIB, drift, growth);
  fflush(stdout);
  CHECK(after.tagged_bytes == 0 && callbacks > 0);
#ifndef TAGGED_BYTES_ONLY
  CHECK(drift == 0 && growth < 4096);
#endif
}
