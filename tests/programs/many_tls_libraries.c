/* Opens each library named while threads allocate and touch its thread-local data. */
#include <dlfcn.h>
#include <stdatomic.h>

#include "host.h"

static char* (*_Atomic newest)(void);
static atomic_int done;

static void* allocate(void* unused) {
  while (!done) {
    free(malloc(100000));
    if (newest != NULL) *newest() = 1;
  }
  return unused;
}

int main(int argc, char** argv) {
  register_polling_runtime(0);
  const pthread_t threads[] = {start_thread(allocate, NULL), start_thread(allocate, NULL)};
  for (int index = 1; index < argc; index++) {
    char* (*touch)(void);
    *(void**)&touch = dlsym(dlopen(argv[index], RTLD_NOW), "touch");
    CHECK(touch != NULL);
    newest = touch;
    run_thread((void* (*)(void*))(void (*)(void))touch, NULL);
  }
  done = 1;
  pthread_join(threads[0], NULL);
  pthread_join(threads[1], NULL);
  CHECK(is_paced());
}
