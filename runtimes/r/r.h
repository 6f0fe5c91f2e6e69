// R, from 4.0 on. It collects where R could run finalizers: a minor is gc(full = FALSE), and a
// major is gc().
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& r_adapter();

}  // namespace gcpace::runtimes
