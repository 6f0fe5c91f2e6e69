/* Opens libR late, runs one piece of R code in it, shuts it down, and goes on allocating.
 * usage: r_embedder LIBRARY CODE */
#include <dlfcn.h>

#include "host.h"

static void* library;

static void* find(const char* name) {
  void* address = dlsym(library, name);
  CHECK(address != NULL);
  return address;
}

int main(int argc, char** argv) {
  CHECK(argc == 3);
  library = dlopen(argv[1], RTLD_NOW | RTLD_GLOBAL);
  CHECK(library != NULL);
  int (*start)(int, char**);
  void* (*run)(const char*, void*);
  void (*end)(int);
  *(void**)&start = find("Rf_initEmbeddedR");
  *(void**)&run = find("R_ParseEvalString");
  *(void**)&end = find("Rf_endEmbeddedR");

  char* arguments[] = {"R", "--vanilla", "--quiet"};
  start(3, arguments);
  run(argv[2], *(void**)find("R_GlobalEnv"));
  end(0);
  dlclose(library);
  void* volatile after_the_end = malloc(500 * MIB);
  free(after_the_end);
}
