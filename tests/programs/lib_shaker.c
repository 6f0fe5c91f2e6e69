/* In front of gcpace, it ends a batch at every malloc, so that adapters look at the runtime at each
 * step of its start-up and exit. It also uses thread key 0, as a runtime's unmade key would. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>

static void* (*next_malloc)(size_t);
static pthread_key_t key;

void* malloc(size_t size) {
  if (next_malloc == NULL) {
    *(void**)&next_malloc = dlsym(RTLD_NEXT, "malloc");
    pthread_key_create(&key, NULL);
    pthread_setspecific(key, &next_malloc);
  }
  free(next_malloc(600 << 10));
  return next_malloc(size);
}
