// CRuby 3.1 to 3.3. A request becomes a postponed job, which collects at the first interrupt check
// after the program's next new object. That is where the finalizers of Ruby's own collections run.
//
// Ruby's own collections are seen through an object whose mark function each of them calls. GC
// trace events would do too, but any such hook puts every allocation on Ruby's slow path.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& ruby_adapter();

}  // namespace gcpace::runtimes
