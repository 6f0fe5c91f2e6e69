// PHP, with or without threads, as a program or as a library that a server loads and unloads. PHP
// collects only when a possible root finds its buffer full. A request sets the VM's interrupt flag,
// and the interrupt fills that buffer, so the collection is PHP's own, at the program's next root.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& php_adapter();

}  // namespace gcpace::runtimes
