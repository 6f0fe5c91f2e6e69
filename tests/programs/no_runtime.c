/* With no runtime, however much is allocated, there is no thread, no descriptor and no system call
   of ours: a filter kills the process at anything that malloc itself would not do. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "host.h"

#define ALLOW(call)                                      \
  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##call, 0, 1), \
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)

int main(int argc, char** argv) {
  (void)argv;
  static void* blocks[600];
  for (int mib = 0; mib < 300; mib++) blocks[mib] = malloc(MIB);
  CHECK(count_threads() == 1);
  CHECK(dup(0) == 3);

  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      ALLOW(brk),
      ALLOW(mmap),
      ALLOW(munmap),
      ALLOW(exit_group),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)};
  const struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
  CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
  for (int mib = 300; mib < 600; mib++) blocks[mib] = malloc(MIB);
  for (int mib = 0; mib < 600; mib++) free(blocks[mib]);
  if (argc == 1) return 0;

  /* With an argument, it goes on beside free memory. The coarse clock needs no system call. */
  static void* small[2000];
  for (int i = 0; i < 2000; i++) small[i] = malloc(32 << 10);
  for (int i = 0; i < 1999; i++) free(small[i]);
  const double end = seconds_on(CLOCK_MONOTONIC_COARSE) + 0.5;
  while (seconds_on(CLOCK_MONOTONIC_COARSE) < end) free(malloc(100));
}
