#include <iostream>

#include "cli/arguments.h"
#include "cli/compare/compare.h"
#include "cli/doctor/doctor.h"
#include "cli/explain/explain.h"
#include "cli/live/metrics.h"
#include "cli/live/top.h"
#include "cli/manual/completions.h"
#include "cli/manual/help.h"
#include "cli/manual/man_page.h"
#include "cli/manual/option_reference.h"
#include "cli/run/run.h"
#include "cli/standard_streams.h"
#include "cli/trace/folded.h"
#include "cli/trace/replay.h"
#include "cli/trace/report.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

int execute_command(Done /*done*/) { return 0; }

int run(std::span<char*> arguments) {
  const int status = std::visit([](const auto& command) { return execute_command(command); },
                                parse_arguments(arguments));
  if (!std::cout.flush()) throw Failure(Failure::kFailed, "cannot write to standard output");
  return status;
}

}  // namespace
}  // namespace gcpace::cli

int main(int argc, char** argv) {
  gcpace::cli::reserve_closed_streams();
  try {
    return gcpace::cli::run({argv, static_cast<size_t>(argc)});
  } catch (const gcpace::cli::Failure& failure) {
    gcpace::platform::warn(failure.what());
    return failure.status;
  } catch (const std::exception& error) {
    gcpace::platform::warn(error.what());
    return gcpace::cli::Failure::kInternal;
  }
}
