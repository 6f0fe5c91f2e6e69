// Tells a weak cache from garbage. A WeakValueDictionary drops each dead entry through one built-in
// function, so during a collection of ours we stand in for that, and remember a sample of the keys.
// If the same keys keep dying, the program is making again what we free. Needs the GIL.
#pragma once

#include "pacer/runtime.h"
#include "runtimes/python/api.h"

namespace gcpace::runtimes::cpython {

// Given the built-in module _weakref. Returns the function, which the caller must keep alive, or
// null if it is not as expected.
Ref find_weak_entry_remover(const Ref& module);

// Around a collection that was requested, on its thread.
class WeakCacheWatch {
 public:
  WeakCacheWatch();
  WeakCacheWatch(const WeakCacheWatch&) = delete;
  WeakCacheWatch& operator=(const WeakCacheWatch&) = delete;
  ~WeakCacheWatch();
};

// Adds what has been seen since the last call.
pacer::Report with_weak_entries(pacer::Report report);

}  // namespace gcpace::runtimes::cpython
