// `gcpace metrics`, which describes running processes to Prometheus.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

int execute_command(const MetricsCommand& command);

}  // namespace gcpace::cli
