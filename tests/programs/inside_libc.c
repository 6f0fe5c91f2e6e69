/* Crosses the limit inside localtime, dlopen, stdio and a signal handler. */
#include <dlfcn.h>
#include <signal.h>
#include <sys/time.h>

#include "host.h"

static volatile sig_atomic_t requests, handled;
static void* volatile kept;

static void on_request(const gcpace_request* request, void* context) {
  (void)request, (void)context;
  stats_now();
  requests++;
}

static void allocate_in_handler(int signal) {
  (void)signal;
  kept = malloc(100000); /* NOLINT(bugprone-signal-handler): the case under test. */
}

static void add_in_handler(int signal) {
  (void)signal;
  gcpace_add_bytes(0, 4096); /* NOLINT(bugprone-signal-handler): the case under test. */
  handled++;
}

static void collect(void) {
  gcpace_collection_begin(GCPACE_MAJOR);
  gcpace_collection_end();
}

/* After a collection that leaves only a byte of room, the next allocation crosses the limit. */
static int arm(void) {
  collect();
  gcpace_add_bytes(0, 1023);
  gcpace_pause();
  gcpace_resume();
  return requests;
}

static void* cross_on_a_new_thread(void* step) {
  const int before = arm();
  const time_t now = 0;
  static char* text; /* exit() flushes the stream, when this stack has gone. */
  static size_t length;
  if (step == (void*)0) localtime(&now);
#ifndef __GLIBC__
  if (step == (void*)0) kept = malloc(24); /* musl's does not allocate. */
#endif
  if (step == (void*)1) kept = dlopen("libm.so.6", RTLD_NOW), kept = malloc(24);
  if (step == (void*)2) fprintf(open_memstream(&text, &length), "%100000d", 1);
  if (step == (void*)3) raise(SIGUSR1);
  CHECK(requests > before);
  return NULL;
}

int main(void) {
  gcpace_runtime runtime = {.size = sizeof runtime, .on_request = on_request};
  runtime.flags = GCPACE_NO_HELPER;
  CHECK(gcpace_tag("signal") == 0 && gcpace_register_runtime(&runtime) == GCPACE_OK);
  signal(SIGUSR1, allocate_in_handler);
  /* A new thread flushes at every call. */
  for (long step = 0; step < 4; step++) run_thread(cross_on_a_new_thread, (void*)step);

  /* Now the signals land anywhere, also where this thread holds the pacer's lock. */
  signal(SIGALRM, add_in_handler);
  const struct itimerval often = {{0, 100}, {0, 100}};
  setitimer(ITIMER_REAL, &often, NULL);
  while (handled < 3000) collect();
}
