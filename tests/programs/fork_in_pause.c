/* A child is paced although another thread had paused gcpace, and keeps a pause of its own. */
#include "host.h"

static void* pause_for_good(void* unused) {
  gcpace_pause();
  return unused;
}

int main(void) {
  register_polling_runtime(0);
  run_thread(pause_for_good, NULL);
  pid_t child = fork();
  if (child == 0) _exit(!is_paced());
  expect_success(child);

  gcpace_pause();
  child = fork();
  if (child == 0) _exit(is_paced() || gcpace_resume() != GCPACE_OK || !is_paced());
  expect_success(child);
  CHECK(!is_paced());
}
