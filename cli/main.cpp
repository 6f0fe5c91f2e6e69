#include <iostream>

#include "cli/arguments.h"
#include "cli/option_reference.h"
#include "cli/run.h"
#include "platform/files.h"

int main(int argc, char** argv) {
  using namespace gcpace::cli;  // NOLINT(google-build-using-namespace)
  const std::span arguments(argv, argc);
  try {
    const Command command = parse_arguments(arguments);
    if (const auto* run = std::get_if<RunCommand>(&command)) return run_program(*run, arguments);
    if (const auto* options = std::get_if<OptionsCommand>(&command)) {
      (options->markdown ? write_option_page : write_option_list)(std::cout);
    }
    return 0;
  } catch (const Failure& failure) {
    gcpace::platform::warn(failure.what());
    return failure.status;
  } catch (const std::exception& error) {
    gcpace::platform::warn(error.what());
    return Failure::kInternal;
  }
}
