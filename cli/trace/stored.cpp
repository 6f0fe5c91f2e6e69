#include "cli/trace/stored.h"

#include <algorithm>

#include "cli/failure.h"
#include "cli/trace/format.h"
#include "cli/trace/reading/bounded_json.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/reading/summary_shape.h"

namespace gcpace::cli {
namespace {

using report::kSummaryVersion;

constexpr const char* kNeither =
    "this is not a gcpace trace or summary; make one with gcpace run --trace FILE";

// A trace names its format in its first field. A summary on one line may quote that name anywhere.
bool starts_a_trace(std::string_view line) {
  const size_t name_at = line.find('"' + std::string(kTraceFormat) + '"');
  if (name_at == std::string_view::npos) return false;
  const Json header = parse_bounded(head(line, kLongestLineBytes)).value;
  return header.is_object() ? header.contains("format")
                            : head(line, name_at).find("\"format\"") != std::string_view::npos;
}

std::string read_rest(Input& input, std::string_view first_line) {
  std::string text(first_line);
  while (text.size() <= kLargestSummaryBytes) {
    const auto line = input.next_line(kLargestSummaryBytes - text.size());
    if (!line) return text;
    text.append("\n").append(*line);
  }
  input.fail("the file is larger than " + size_text(kLargestSummaryBytes) +
             ", which no summary is");
}

std::string why_not_a_summary(const Json& summary) {
  const auto version = summary.find("version");
  if (version == summary.end() || !summary.contains("pid")) return kNeither;
  if (!version->is_number()) return "its version is not a number";
  if (*version > kSummaryVersion) {
    return "summary version " + version->dump() + " is newer than this gcpace, which reads up to " +
           std::to_string(kSummaryVersion);
  }
  const std::string flaw = flaw_in_summary(summary);
  return flaw.empty() ? "" : "bad summary: " + flaw;
}

Json read_summary(Input& input, std::string_view first_line) {
  if (!trim(first_line).starts_with('{')) input.fail(kNeither);
  int64_t line = input.line_number();
  const std::string text = read_rest(input, first_line);
  Parsed parsed = parse_bounded(text);
  if (parsed.flaw == Parsed::Flaw::kCutOff) input.fail("the file is cut off here");
  std::string cause;
  if (parsed.flaw == Parsed::Flaw::kSyntax) {
    line += std::ranges::count(head(text, parsed.syntax_at_byte), '\n');
    cause = "this is not a gcpace trace or summary: it stops being one JSON object in UTF-8 here";
  } else if (parsed.flaw == Parsed::Flaw::kLimit) {
    cause = parsed.limit + ", which is past what a summary may hold";
  } else {
    cause = why_not_a_summary(parsed.value);
  }
  if (!cause.empty()) throw Failure(Failure::kFailed, input.where(line) + cause);
  return std::move(parsed.value);
}

}  // namespace

Stored read_stored(const std::string& path, const RecordVisitor& visit) {
  Input input(path);
  const std::string_view line = read_first_line(input, kLargestSummaryBytes);
  if (starts_a_trace(line)) return {{}, read_trace_from(input, line, visit)};
  return {std::optional<Json>(std::in_place, read_summary(input, line)), {}};
}

}  // namespace gcpace::cli
