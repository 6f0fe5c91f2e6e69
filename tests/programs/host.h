/* What the test hosts share: checks, and the smallest possible collected runtime. */
#pragma once

#include <dirent.h>
#include <gcpace.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MIB (1L << 20)
#define CHECK(holds) check((holds), #holds, __LINE__)

static inline void check(int holds, const char* text, int line) {
  if (holds) return;
  dprintf(2, "line %d: %s\n", line, text);
  _exit(1);
}

static inline gcpace_stats stats_now(void) {
  gcpace_stats stats = {.size = sizeof stats};
  gcpace_get_stats(&stats);
  return stats;
}

static inline void register_polling_runtime(unsigned flags) {
  gcpace_runtime runtime = {.size = sizeof runtime, .name = "test", .flags = flags};
  CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
}

/* Drops `mib` blocks of 1 MiB, collecting when asked. Returns the most that were ever waiting. */
static inline long make_garbage(long mib, void* (*allocate)(size_t), void (*release)(void*)) {
  void* garbage = NULL;
  long waiting = 0;
  long peak = 0;
  for (long made = 1; made <= mib; made++) {
    void** block = allocate(MIB);
    *block = garbage;
    garbage = block;
    if (++waiting > peak) peak = waiting;
    const int kind = gcpace_poll();
    if (kind == GCPACE_NONE && made < mib) continue;
    if (kind != GCPACE_NONE) gcpace_collection_begin(kind);
    for (; garbage != NULL; waiting--) {
      void* next = *(void**)garbage;
      release(garbage);
      garbage = next;
    }
    if (kind != GCPACE_NONE) gcpace_collection_end();
  }
  return peak;
}

/* No hook decides while the holder of gcpace's lock is off its core, and hundreds of untouched
   blocks fit in that time. Reading the request waits for the lock, and decides nothing. */
static inline void* allocate_after_the_lock(size_t bytes) {
  gcpace_request request = {.size = sizeof request};
  gcpace_get_request(&request);
  return malloc(bytes);
}

static inline int is_paced(void) { return make_garbage(400, allocate_after_the_lock, free) < 200; }

static inline pthread_t start_thread(void* (*run)(void*), void* argument) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, run, argument) == 0);
  return thread;
}

static inline void run_thread(void* (*run)(void*), void* argument) {
  pthread_join(start_thread(run, argument), NULL);
}

static inline void expect_success(pid_t child) {
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/* musl and older glibc have no closefrom. gcpace's own descriptors are far below this. */
static inline void close_from(int first) {
  for (int descriptor = first; descriptor < 1024; descriptor++) close(descriptor);
}

static inline int count_threads(void) {
  DIR* tasks = opendir("/proc/self/task");
  int count = -2;
  while (readdir(tasks) != NULL) count++;
  closedir(tasks);
  return count;
}

static inline long resident_kib(void) {
  long pages = 0;
  FILE* statm = fopen("/proc/self/statm", "r");
  CHECK(statm != NULL && fscanf(statm, "%*d %ld", &pages) == 1);
  fclose(statm);
  return pages * (getpagesize() / 1024);
}

static inline double seconds_on(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
