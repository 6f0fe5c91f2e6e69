// The pacer as the allocation hooks see it. All of this runs inside malloc, on any thread. It
// allocates nothing, only ever tries the lock, and at most raises the request.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Adds this thread's batch to the totals. From then on its exit does so too, and the helper ends
// with the last such thread: a process whose main thread has called pthread_exit must still end.
void flush_batch();
// The second half alone.
void watch_for_thread_exit();

// After a batch of either kind, unless the dynamic loader is the caller. Where there is no helper,
// the runtime may be asked for a safe point at which to look at resident memory.
void prompt_review();

// The program is asking for this much memory in a way that is not counted.
void on_bypassed(int64_t bytes);

// The runtime has taken this much for its own heap.
void on_heap_grown(int64_t bytes);

// After the totals have grown.
void on_growth();
// The same for a batch of allocations by `caller`, whose thread may then be held.
void on_allocated(const void* caller);

// After a batch that ended in a free or a realloc. As in Ruby, only a fresh allocation raises a
// request, so if one may be due, the next will flush.
void on_freed_or_resized();

// The process is starting a thread or opening a library.
void on_new_thread_or_library();

// Runs `action` with the lock held, if that needs no waiting.
void try_in_hook(void (*action)(const void*), const void* argument);

}  // namespace gcpace::pacer
