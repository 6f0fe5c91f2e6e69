/* A paced runtime goes on in seccomp's strict mode, where any call but four kills the thread. */
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "host.h"

int main(void) {
  register_polling_runtime(0);
  CHECK(count_threads() == 2 && is_paced());
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) == 0);
  for (int round = 0; round < 200; round++) {
    for (int block = 0; block < 1000; block++) free(malloc(1000));
    gcpace_collection_begin(GCPACE_MAJOR);
    gcpace_collection_end();
    gcpace_quiet_point();
    CHECK(stats_now().allocated_bytes > 400 * MIB);
  }
  CHECK(write(STDOUT_FILENO, "ok\n", 3) == 3);
  syscall(SYS_exit, 0); /* The process ends only if the helper has. */
}
