// The interface of the binding in src/. Only a mutator may touch an object. Any object may move in
// a call that can collect, so across one a reference must be in a root.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct Object {
  uintptr_t forwarding;  // MMTk's.
  struct Object* next;   // Written with mmtk_set_next().
  void* buffer;          // From malloc, or null. MMTk knows nothing of its size.
  uint64_t number;
} Object;

// Its address is the thread's handle, which MMTk calls `tls`.
typedef struct Thread {
  Object* roots[4];
} Thread;

typedef struct Mutator Mutator;

typedef struct Upcalls {
  void (*finalize)(Object* object);  // On the thread named "finalizer", after a collection.
  // On MMTk's workers, and not always the same one, while all mutators are stopped.
  void (*world_stopped)(bool whole_heap);
  void (*world_resumes)(void);
} Upcalls;

void mmtk_init(Upcalls upcalls);
// Objects can be made before the first and after the second, but asking for a collection is fatal.
void mmtk_initialize_collection(Thread* tls);
void mmtk_shutdown(void);

// In between, every collection waits for this thread to make a call that can collect.
Mutator* mmtk_bind_mutator(Thread* tls);
void mmtk_destroy_mutator(Mutator* mutator);

// Can collect. The object is zeroed. Null if the heap is full.
Object* mmtk_alloc(Mutator* mutator, size_t size, size_t align, size_t offset, int semantics);
void mmtk_post_alloc(Mutator* mutator, Object* object, size_t size, int semantics);
void mmtk_set_next(Mutator* mutator, Object* object, Object* next);
void mmtk_add_finalizer(Object* object);

// Can collect, and returns when that has ended. False, at once, if MMTk ignores the request.
bool mmtk_handle_user_collection_request(Thread* tls, bool force, bool exhaustive);
// False while a collection is on its way.
bool mmtk_disable_collection(void);
void mmtk_enable_collection(void);

bool mmtk_has_generations(void);
size_t mmtk_used_bytes(void);
size_t mmtk_total_bytes(void);
