// What the use of a runtime's own heap says about the next collection: what a major will cost, and
// how near the runtime was to collecting by itself. Any thread, at a safe point.
#pragma once

#include "gcpace.h"
#include "pacer/base/lock.h"

namespace gcpace::api {

// As gcpace_report_heap(). False if a figure is negative.
bool report_heap_use(const gcpace_heap& heap);
// For a new runtime.
void forget_heap_use(const pacer::Held& held);

}  // namespace gcpace::api
