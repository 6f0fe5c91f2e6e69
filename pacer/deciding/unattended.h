// Giving pages back where nothing else can: in a process with no runtime, which has neither a
// thread of ours nor a safe point, and in the heaps that mimalloc keeps for each thread. A hook
// raises the request, and the same thread serves it on its way out of an allocation, when the
// allocator has returned. It makes no system call that the allocator would not make.
#pragma once

namespace gcpace::pacer {

// In a hook, after a batch.
void watch_free_memory();

// After the hook of an allocation.
void serve_give_back();

}  // namespace gcpace::pacer
