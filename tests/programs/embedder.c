/* Loads an interpreter late, with local scope, and allocates before, while and after it is up.
   usage: embedder LIBRARY python|ruby CODE */
#include <dlfcn.h>
#include <stdatomic.h>

#include "host.h"

static atomic_int done;
static void* library;

static void* allocate(void* unused) {
  while (!done) {
    void* blocks[8];
    for (int index = 0; index < 8; index++) blocks[index] = malloc(MIB);
    for (int index = 0; index < 8; index++) free(blocks[index]);
    usleep(100);
  }
  return unused;
}

static int call(const char* name, const char* argument) {
  int (*function)(const char*);
  *(void**)&function = dlsym(library, name);
  CHECK(function != NULL);
  return function(argument);
}

int main(int argc, char** argv) {
  CHECK(argc == 4);
  const pthread_t thread = start_thread(allocate, NULL);
  library = dlopen(argv[1], RTLD_NOW);
  CHECK(library != NULL);
  usleep(10000);
  if (strcmp(argv[2], "python") == 0) {
    for (int life = 0; life < 2; life++) {
      call("Py_Initialize", NULL);
      CHECK(call("PyRun_SimpleString", argv[3]) == 0);
      CHECK(call("Py_FinalizeEx", NULL) == 0);
      usleep(10000);
    }
    dlclose(library);
  } else {
    CHECK(call("ruby_setup", NULL) == 0);
    call("rb_eval_string", argv[3]);
    call("ruby_cleanup", NULL);
  }
  void* volatile after_the_end = malloc(500 * MIB);
  usleep(20000);
  free(after_the_end);
  done = 1;
  pthread_join(thread, NULL);
}
