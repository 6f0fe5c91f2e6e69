// Reads PHP's frames when one of its threads allocates, for --sites.
#pragma once

#include "runtimes/php/layout.h"

namespace gcpace::runtimes::php {

// Each time that PHP starts. The command line runs one script, and a server many.
void start_reading_stacks(const Layout& layout, bool runs_one_script);

}  // namespace gcpace::runtimes::php
