/* A Node add-on that frees its memory in a second-pass weak callback. `own()` returns an object
   that owns 256 KiB, and `found()` and `freed()` count the first and the second passes. The few
   declarations are here, since not every Node comes with its headers. */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES = 256 << 10 };

typedef void* (*callback)(void* environment, void* call);
int napi_create_function(void* environment, const char* name, size_t length, callback call,
                         void* data, void** result);
int napi_create_int32(void* environment, int value, void** result);
int napi_create_object(void* environment, void** result);
int napi_set_named_property(void* environment, void* object, const char* name, void* value);

struct block {
  void* handle;
  char bytes[BYTES];
};

struct weak_call;
typedef void (*weak_callback)(const struct weak_call* call);
struct weak_call {
  void* isolate;
  struct block* block;
  weak_callback* next_pass;
};

void* current_isolate(void) __asm__("_ZN2v87Isolate10GetCurrentEv");
void dispose(void* handle) __asm__("_ZN2v812api_internal13DisposeGlobalEPm");
void make_weak(void* handle, struct block* block, weak_callback first_pass, int type) __asm__(
    "_ZN2v812api_internal8MakeWeakEPmPvPFvRKNS_16WeakCallbackInfoIvEEENS_16WeakCallbackTypeE");
/* Node has the first of these up to version 20, and the second after it. */
__attribute__((weak)) void* keep_handle(void* isolate, void* handle) __asm__(
    "_ZN2v812api_internal18GlobalizeReferenceEPNS_8internal7IsolateEPm");
__attribute__((weak)) void* keep_object(void* isolate, void* object) __asm__(
    "_ZN2v812api_internal18GlobalizeReferenceEPNS_8internal7IsolateEm");

static int first_passes, second_passes;

static void second_pass(const struct weak_call* call) {
  free(call->block);
  ++second_passes;
}

static void first_pass(const struct weak_call* call) {
  dispose(call->block->handle);
  *call->next_pass = second_pass;
  ++first_passes;
}

static void* own(void* environment, void* call) {
  (void)call;
  void* owner = NULL;
  napi_create_object(environment, &owner);
  struct block* block = malloc(sizeof *block);
  if (block == NULL) abort();
  memset(block->bytes, 1, BYTES);
  block->handle = keep_handle != NULL ? keep_handle(current_isolate(), owner)
                                      : keep_object(current_isolate(), *(void**)owner);
  make_weak(block->handle, block, first_pass, 0);
  return owner;
}

static void* number(void* environment, int value) {
  void* result = NULL;
  napi_create_int32(environment, value, &result);
  return result;
}

static void* found(void* environment, void* call) {
  (void)call;
  return number(environment, first_passes);
}

static void* freed(void* environment, void* call) {
  (void)call;
  return number(environment, second_passes);
}

static void add(void* environment, void* exports, const char* name, callback call) {
  void* function = NULL;
  napi_create_function(environment, name, strlen(name), call, NULL, &function);
  napi_set_named_property(environment, exports, name, function);
}

void* napi_register_module_v1(void* environment, void* exports) {
  add(environment, exports, "own", own);
  add(environment, exports, "found", found);
  add(environment, exports, "freed", freed);
  return exports;
}
