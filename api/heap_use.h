// What the use of a runtime's own heap says about the next collection: what a major will cost, and
// how near the runtime was to collecting by itself. Any thread, at a safe point.
#pragma once

#include "gcpace.h"
#include "pacer/base/lock.h"
#include "pacer/base/runtime_interface.h"
#include "pacer/orders.h"

namespace gcpace::api {

// Empty if a figure is negative.
std::optional<pacer::HeapState> state_of(const gcpace_heap& heap);
pacer::HeapSize told_heap_size(const pacer::Held& held);
// For a new runtime.
void forget_heap_use(const pacer::Held& held);

}  // namespace gcpace::api
