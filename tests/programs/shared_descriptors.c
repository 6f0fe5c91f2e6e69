/* A helper that runs a callback shares the program's descriptors, and so must not open files again
   and again. usage: shared_descriptors EMPTY_FOLDER */
#include <fcntl.h>
#include <glob.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "host.h"

static void on_request(const gcpace_request* request, void* context) {
  (void)request, (void)context;
}

enum { OURS = 99 };

/* Until so many threads have that descriptor. */
static void await_sharers(size_t wanted) {
  const double end = seconds_on(CLOCK_MONOTONIC) + 60;
  for (size_t count = 0; count != wanted; usleep(1000)) {
    glob_t found;
    CHECK(seconds_on(CLOCK_MONOTONIC) < end &&
          glob("/proc/self/task/*/fd/99", 0, NULL, &found) == 0);
    count = found.gl_pathc;
    globfree(&found);
    gcpace_set_option("max-pause", "100ms", NULL, 0); /* A safe point. */
  }
}

static void put(const char* path, const char* text) {
  const int file = open(path, O_WRONLY | O_CREAT, 0600);
  CHECK(write(file, text, strlen(text)) > 0 && close(file) == 0);
}

static void await_limit(long bytes) {
  const double end = seconds_on(CLOCK_MONOTONIC) + 60;
  while (stats_now().memory_limit_bytes != bytes) {
    CHECK(seconds_on(CLOCK_MONOTONIC) < end);
    free(malloc(MIB));
    usleep(10000);
  }
}

int main(int argc, char** argv) {
  CHECK(argc == 2 && chdir(argv[1]) == 0 && dup2(0, OURS) == OURS);
  CHECK(mkdir("proc", 0700) + mkdir("proc/self", 0700) + mkdir("cgroup", 0700) == 0);
  put("proc/self/cgroup", "0::/\n");
  put("proc/self/mountinfo", "1 0 0:1 / /cgroup rw - cgroup2 cgroup2 rw\n");
  put("cgroup/memory.max", "4000000000\n");
  put("cgroup/memory.stat", "inactive_file 0\n");
  put("cgroup/memory.current", "0000000000\n");
  CHECK(gcpace_set_option("system-root", argv[1], NULL, 0) == GCPACE_OK);
  CHECK(gcpace_set_option("memory-limit", "100%", NULL, 0) == GCPACE_OK);

  /* The first helper has descriptors of its own, and must make way for another. */
  register_polling_runtime(0);
  CHECK(count_threads() == 2);
  await_sharers(1);
  CHECK(gcpace_unregister_runtime() == GCPACE_OK);
  gcpace_runtime runtime = {.size = sizeof runtime, .on_request = on_request};
  CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
  await_sharers(2);

  put("cgroup/memory.max", "3000000000\n");
  await_limit(3000000000);
  const int limit = open("cgroup/memory.max", O_WRONLY);
  const int opens = inotify_init1(IN_NONBLOCK);
  CHECK(inotify_add_watch(opens, "cgroup/memory.max", IN_OPEN) >= 0);
  CHECK(write(limit, "2", 1) == 1);
  await_limit(2000000000);
  char event[sizeof(struct inotify_event)];
  CHECK(read(opens, event, sizeof event) < 0);
}
