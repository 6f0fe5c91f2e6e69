/* Forks while threads allocate and hold the pacer's lock. Every child must still be paced. */
#include <spawn.h>
#include <stdatomic.h>

#include "host.h"

static atomic_int done;
static atomic_int calls;

static void* allocate(void* unused) {
  while (!done) {
    make_garbage(20, malloc, free);
    stats_now();
  }
  return unused;
}

static void count_call(const gcpace_request* request, void* context) {
  (void)request, (void)context;
  calls++;
}

static void wait_for_a_call_on_the_helper(void) {
  calls = 0;
  void* volatile block = malloc(64 * MIB);
  for (int waited_ms = 0; calls == 0; waited_ms++) {
    CHECK(waited_ms < 20000);
    usleep(1000);
  }
  free(block);
}

int main(void) {
  gcpace_runtime runtime = {.size = sizeof runtime, .flags = GCPACE_CALL_ON_HELPER};
  runtime.on_request = count_call;
  CHECK(gcpace_register_runtime(&runtime) == GCPACE_OK);
  const pthread_t threads[] = {start_thread(allocate, NULL), start_thread(allocate, NULL)};

  for (int round = 0; round < 2000; round++) {
    pid_t child = fork();
    if (child == 0) {
      alarm(30);
      wait_for_a_call_on_the_helper();
      _exit(0);
    }
    expect_success(child);
    if (round % 20 != 0) continue;
    char* command[] = {"/bin/true", NULL};
    CHECK(posix_spawn(&child, command[0], NULL, NULL, command, environ) == 0);
    expect_success(child);
    /* NOLINTNEXTLINE(clang-analyzer-security.insecureAPI.vfork): the case under test. */
    if ((child = vfork()) == 0) _exit(execv(command[0], command));
    expect_success(child);
  }

  /* A daemon reports through a pipe, since nobody can wait for it. */
  int ends[2];
  CHECK(pipe(ends) == 0);
  if (fork() == 0) {
    CHECK(daemon(0, 0) == 0);
    _exit(write(ends[1], is_paced() ? "y" : "n", 1) != 1);
  }
  close(ends[1]);
  char paced = 0;
  CHECK(read(ends[0], &paced, 1) == 1 && paced == 'y');
  done = 1;
  pthread_join(threads[0], NULL);
  pthread_join(threads[1], NULL);
}
