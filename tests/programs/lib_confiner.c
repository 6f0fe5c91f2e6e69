/* Once gcpace has raised a request, puts every thread under a filter that kills at calls which
   gcpace makes and the runtimes do not. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../include/gcpace.h"

#pragma weak gcpace_get_stats

#define KILL(call)                                       \
  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##call, 0, 1), \
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)

static void* confine(void* unused) {
  gcpace_stats stats = {.size = sizeof stats};
  while (gcpace_get_stats(&stats) == GCPACE_OK && stats.requests == 0) usleep(1000);
  const int has_timer = getenv("R_HOME") || strcmp(program_invocation_short_name, "java") == 0;
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)), KILL(shmget),
      KILL(shmdt), KILL(capget), KILL(close_range), KILL(mincore), KILL(faccessat),
      /* R and the JVM time their own collections. */
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getrusage, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, has_timer ? SECCOMP_RET_ALLOW : SECCOMP_RET_KILL_PROCESS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter) != 0) {
    abort();
  }
  return unused;
}

__attribute__((constructor)) static void start(void) {
  pthread_t thread;
  if (gcpace_get_stats != NULL) pthread_create(&thread, NULL, confine, NULL);
}
