// CRuby from 3.1, with its default collector or a modular one such as MMTk. A request becomes a
// postponed job, which collects at the first interrupt check after the program's next new object.
// That is where the finalizers of Ruby's own collections run.
#pragma once

#include "runtimes/adapter.h"

namespace gcpace::runtimes {

Adapter& ruby_adapter();

}  // namespace gcpace::runtimes
