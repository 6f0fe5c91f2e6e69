#include "cli/explain/explain.h"

#include <unistd.h>

#include <climits>
#include <iostream>

#include "cli/explain/running.h"
#include "cli/explain/stored_run.h"
#include "cli/explain/text.h"
#include "cli/flags.h"

namespace gcpace::cli {

int execute_command(const ExplainCommand& command) {
  const std::optional<int64_t> pid = parse_count(command.target);
  if (!pid && (!command.trace.empty() || command.watch_ns)) {
    fail_usage("--trace and --for need the id of a process, and '" + printable(command.target) +
               "' is not one");
  }
  if (command.trace == "-")
    fail_usage("--trace needs a file, since the answer goes to standard output");
  const Json summary =
      pid ? explain_running(static_cast<pid_t>(std::min<int64_t>(*pid, INT_MAX)), command)
          : summary_of_stored(command.target);
  std::cout << (command.json ? to_text(summary, 2) + '\n' : explanation(summary, pid.has_value()));
  return 0;
}

}  // namespace gcpace::cli
