/* The helper takes none of the host's signals, and does not outlive the host's last thread. */
#include <signal.h>

#include "host.h"

/* Where libc does not say that there has been a thread, gcpace learns it from this. */
static void* allocate(void* unused) {
  free(malloc(1));
  return unused;
}

int main(void) {
  allocate(NULL);
  run_thread(allocate, NULL);
  register_polling_runtime(0);
  usleep(50000);
  CHECK(count_threads() == 2);

  /* If the helper took one, its default action would end the process. */
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  const int signals[] = {SIGINT, SIGTERM, SIGUSR1, SIGALRM, SIGRTMIN};
  for (int index = 0; index < 5; index++) {
    kill(getpid(), signals[index]);
    usleep(10000);
    CHECK(sigwaitinfo(&all, NULL) == signals[index]);
  }
  pthread_exit(NULL);
}
