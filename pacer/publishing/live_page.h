// The page that `gcpace top`, `stats` and `metrics` read. Any thread, at a safe point.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Each process tries once. True if this call was that try.
bool make_live_page(const Held& held);

}  // namespace gcpace::pacer
