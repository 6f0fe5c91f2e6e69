/* Takes libR's calls of its evaluator for itself. They are then as far out of gcpace's reach as in
 * a build that makes them directly. */
#include <dlfcn.h>
#include <stddef.h>

void* Rf_eval(void* expression, void* environment) {
  static void* (*next)(void*, void*);
  if (next == NULL) *(void**)&next = dlsym(RTLD_NEXT, "Rf_eval");
  return next(expression, environment);
}
