// CPython 3.8 to 3.13. Finalizers may run only where Python itself could have run them, so a
// request makes Python start a young collection at the program's next container allocation. Our
// entry in gc.callbacks then runs the collection that is wanted, or calls it off on the wrong
// thread.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& python_adapter();

}  // namespace gcpace::runtimes
