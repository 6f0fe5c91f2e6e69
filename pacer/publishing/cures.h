// Which cures this process is without. Any thread that holds the lock. It makes no system call.
#pragma once

#include "counters/cures.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

counters::Cures current_cures(const Held& held);

}  // namespace gcpace::pacer
