// A trace, through the report and replay.
#include "cli/trace/drawing/report_data.h"
#include "cli/trace/replay.h"
#include "tests/fuzz/stored.h"

void fuzz(std::string_view input) {
  using namespace gcpace::cli;  // NOLINT(google-build-using-namespace)
  read_plain_and_gzipped(input,
                         [](const std::string& path) { return to_text(read_report_data(path)); });
  explain(input);
  outcome_of(input, [](const std::string& path) {
    return std::to_string(execute_command(ReplayCommand{path, {}, true}));
  });
}
