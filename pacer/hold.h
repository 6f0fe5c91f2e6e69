// Where another thread does the collecting, the threads that allocate can outrun it without bound.
// For such runtimes alone, a hook may therefore wait: with no lock of ours, and for a bounded time.
#pragma once

namespace gcpace::pacer {

// In a hook, after a batch of allocations.
void hold_if_ahead(const void* caller);

// After the request or the collection has changed. Needs the lock.
void update_hold();

}  // namespace gcpace::pacer
