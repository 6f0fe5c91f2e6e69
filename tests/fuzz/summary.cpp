// A summary, through the report. Our parser must also agree with the library's own.
#include "cli/trace/drawing/report_data.h"
#include "cli/trace/reading/bounded_json.h"
#include "tests/fuzz/stored.h"

void fuzz(std::string_view input) {
  using namespace gcpace::cli;  // NOLINT(google-build-using-namespace)
  read_plain_and_gzipped(input,
                         [](const std::string& path) { return to_text(read_report_data(path)); });
  explain(input);
  const Parsed ours = parse_bounded(input);
  if (ours.flaw == Parsed::Flaw::kLimit) return;
  const Json theirs = Json::parse(input, nullptr, false);
  require(theirs.is_discarded() ? ours.flaw != Parsed::Flaw::kNone : ours.value == theirs);
}
