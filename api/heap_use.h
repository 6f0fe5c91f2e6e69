// What the use of a runtime's own heap says about the next collection: what a major will cost, and
// how near the runtime was to collecting by itself. Any thread, at a safe point.
#pragma once

#include <cstddef>

#include "pacer/base/lock.h"

namespace gcpace::api {

// As gcpace_report_heap(). False if the use is out of range.
bool report_heap_use(size_t used_bytes, size_t capacity_bytes);
// For a new runtime.
void forget_heap_use(const pacer::Held& held);

}  // namespace gcpace::api
