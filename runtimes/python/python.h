// CPython from 3.8, with the GIL or free-threaded. This part finds it, follows its life and sees
// its collections. A request takes the triggered route where the collector's layout is known, and
// otherwise the direct one.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& python_adapter();

}  // namespace gcpace::runtimes
