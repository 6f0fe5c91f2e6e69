/* A Node add-on: one function, whose result owns a mapping of 2 MiB that Node is not told of. The
   few Node-API declarations are here, since not every Node comes with its headers. */
#include <stddef.h>
#include <string.h>
#include <sys/mman.h>

enum { BYTES = 2 << 20 };

typedef void (*finalizer)(void* environment, void* data, void* hint);
typedef void* (*callback)(void* environment, void* call);
int napi_create_external(void* environment, void* data, finalizer finalize, void* hint,
                         void** result);
int napi_create_function(void* environment, const char* name, size_t length, callback call,
                         void* data, void** result);

static void unmap(void* environment, void* data, void* hint) {
  (void)environment, (void)hint;
  munmap(data, BYTES);
}

static void* map(void* environment, void* call) {
  (void)call;
  void* data = mmap(NULL, BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  void* owner = NULL;
  if (data != MAP_FAILED)
    napi_create_external(environment, memset(data, 1, BYTES), unmap, NULL, &owner);
  return owner;
}

void* napi_register_module_v1(void* environment, void* exports) {
  napi_create_function(environment, "map", 3, map, NULL, &exports);
  return exports;
}
