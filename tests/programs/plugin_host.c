/* A C program that opens a C++ plug-in later, with local scope. */
#include <dlfcn.h>

#include "host.h"

int main(int argc, char** argv) {
  CHECK(argc == 3);
  register_polling_runtime(0);
  int (*exercise)(int);
  *(void**)&exercise = dlsym(dlopen(argv[1], RTLD_NOW), "exercise");
  CHECK(exercise != NULL && is_paced());
  return exercise(atoi(argv[2]));
}
