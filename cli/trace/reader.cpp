#include "cli/trace/reader.h"

#include "cli/failure.h"
#include "cli/trace/format.h"
#include "cli/trace/reading/bounded_json.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/reading/summary_shape.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

// Why it is not a record, if more can be said than that.
std::string flaw_in(std::string_view line) {
  if (!line.starts_with('{')) return "";
  if (line.find("}\r{") != std::string_view::npos) return "its lines end in CR alone; use LF";
  const bool is_utf8 = to_text(Json(line)).find("\\ufffd") == std::string::npos;
  return is_utf8 ? "" : "this line is not valid UTF-8; save the file as UTF-8";
}

std::optional<std::string_view> next_filled_line(Input& input, size_t most_bytes) {
  while (std::optional<std::string_view> line = input.next_line(most_bytes)) {
    if (line->size() > most_bytes) return line;
    if (line->starts_with("\xEF\xBB\xBF")) line->remove_prefix(3);
    if (!trim(*line).empty()) return line;
  }
  return {};
}

// Null if the line is not an object.
Json parse_record(const Input& input, std::string_view line) {
  if (line.size() > kLongestLineBytes) {
    input.fail("the line is longer than 1 MiB, which no record of a trace is");
  }
  if (!trim(line).starts_with('{')) return {};
  Parsed parsed = parse_bounded(line);
  if (parsed.flaw == Parsed::Flaw::kLimit) {
    input.fail(parsed.limit + ", which is past what a trace may hold");
  }
  return std::move(parsed.value);
}

Json parse_header(const Input& input, std::string_view line) {
  Json header = parse_record(input, line);
  if (!header.is_object() && !flaw_in(line).empty()) input.fail(flaw_in(line));
  if (!header.is_object() || header.value("format", Json()) != kTraceFormat) {
    input.fail("this is not a gcpace trace; make one with gcpace run --trace FILE");
  }
  if (!header.value("version", Json()).is_number()) input.fail("its version is not a number");
  if (header.at("version") > kTraceVersion) {
    input.fail("trace version " + header.at("version").dump() +
               " is newer than this gcpace, which reads up to " + std::to_string(kTraceVersion));
  }
  if (!header.value("command", Json("")).is_string()) input.fail("its command is not text");
  return header;
}

// Only the last line may be something else, because a kill can cut that short.
void expect_end(Input& input, std::string_view broken_line) {
  const std::string where = input.where();
  const std::string flaw = flaw_in(broken_line);
  if (!next_filled_line(input, kLongestLineBytes)) return;
  throw Failure(Failure::kFailed, where + (flaw.empty() ? "this line is not a JSON object" : flaw));
}

}  // namespace

std::string_view read_first_line(Input& input, size_t most_bytes) {
  const std::optional<std::string_view> line = next_filled_line(input, most_bytes);
  if (!line) input.fail("the file is empty");
  if (line->starts_with("\xFF\xFE") || line->starts_with("\xFE\xFF")) {
    input.fail("it is in UTF-16; save it as UTF-8");
  }
  return *line;
}

TraceInfo read_trace_from(Input& input, std::string_view first_line, const RecordVisitor& visit) {
  TraceInfo info{parse_header(input, first_line), {}};
  const auto warn = [&](const std::string& warning) {
    platform::warn(input.where() + warning);
    info.warnings.push_back(warning);
  };
  bool ended = false;
  while (const auto line = next_filled_line(input, kLongestLineBytes)) {
    const Json record = parse_record(input, *line);
    if (!record.is_object()) {
      expect_end(input, *line);
      break;
    }
    try {
      const std::string flaw = record.at("type") == "summary" ? flaw_in_summary(record) : "";
      if (!flaw.empty()) input.fail("bad record: " + flaw);
      visit(record);
      if (record.at("type") != "end" || std::exchange(ended, true)) continue;
      const auto dropped = record.at("dropped_records").get<int64_t>();
      if (dropped > 0)
        warn(std::to_string(dropped) +
             " records were left out, to keep within --trace-limit or to keep up");
    } catch (const Json::exception& error) {
      const std::string_view cause = error.what();
      input.fail("bad record: " + printable(tail(cause, cause.find("] ") + 2)));
    }
  }
  if (!ended) warn("the trace is cut off here; its whole records were read");
  return info;
}

TraceInfo read_trace(const std::string& path, const RecordVisitor& visit) {
  Input input(path);
  return read_trace_from(input, read_first_line(input, kLongestLineBytes), visit);
}

}  // namespace gcpace::cli
