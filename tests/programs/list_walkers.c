/* What would hurt a hook that looks its caller up in the loader's list of libraries.
   usage: list_walkers LIBRARY [only-forks] */
#include <dlfcn.h>
#include <link.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "host.h"

static atomic_int done;
static sem_t entered, may_leave;

/* Each block ends a batch, and each comes from another caller than the last. */
static void allocate(int rounds) {
  for (int round = 0; round < rounds; round++) {
    free(malloc(MIB));
    free(aligned_alloc(64, MIB));
  }
}

static void* keep_allocating(void* unused) {
  while (!done) allocate(1);
  return unused;
}

/* As a callback in Python waits for the GIL. */
static int wait_in_callback(struct dl_phdr_info* object, size_t size, void* unused) {
  (void)object, (void)size, (void)unused;
  allocate(10);
  sem_post(&entered);
  sem_wait(&may_leave);
  return 1;
}

static void* walk(void* unused) {
  dl_iterate_phdr(wait_in_callback, NULL);
  return unused;
}

static void open_and_close(const char* path) {
  void* library = dlopen(path, RTLD_NOW);
  CHECK(library != NULL && dlclose(library) == 0);
}

static void allocate_in_child(const char* library_to_open) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(20);
    allocate(3);
    if (library_to_open != NULL) open_and_close(library_to_open);
    _exit(0);
  }
  expect_success(child);
}

int main(int argc, char** argv) {
  CHECK(argc >= 2);
  if (argc == 2) {
    sem_init(&entered, 0, 0);
    sem_init(&may_leave, 0, 0);
    const pthread_t walker = start_thread(walk, NULL);
    sem_wait(&entered);
    allocate(100);
    allocate_in_child(NULL);
    sem_post(&may_leave);
    pthread_join(walker, NULL);
  }
  const pthread_t threads[] = {start_thread(keep_allocating, NULL),
                               start_thread(keep_allocating, NULL)};
  for (int round = 0; round < 2000; round++) open_and_close(argv[1]);
  for (int round = 0; round < 300; round++) allocate_in_child(argv[1]);
  done = 1;
  for (int index = 0; index < 2; index++) pthread_join(threads[index], NULL);
}
