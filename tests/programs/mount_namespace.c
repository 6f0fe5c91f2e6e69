/* A program with one thread can enter a mount namespace while the helper runs. */
#include <fcntl.h>
#include <sched.h>

#include "host.h"

int main(void) {
  register_polling_runtime(0);
  CHECK(count_threads() == 2);
  CHECK(setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS) == 0);
  CHECK(is_paced());
}
