#include "cli/trace/reader.h"

#include <filesystem>
#include <fstream>

#include "cli/trace/writer.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

constexpr size_t kLongestLineBytes = size_t{1} << 20;
constexpr int kDeepestNesting = 16;

std::string flaw_in(std::string_view line) {
  if (!line.starts_with('{')) return "";
  if (line.find("}\r{") != std::string_view::npos) return "its lines end in CR alone; use LF";
  const bool is_utf8 = to_text(Json(line)).find("\\ufffd") == std::string::npos;
  return is_utf8 ? "" : "this line is not valid UTF-8; save the file as UTF-8";
}

class Reader {
 public:
  explicit Reader(const std::string& path) : path_(path), file_(path, std::ios::binary) {
    std::error_code ignored;
    const int error = std::filesystem::is_directory(path, ignored) ? EISDIR : (file_ ? 0 : errno);
    if (error != 0) {
      throw Failure(Failure::kFailed,
                    "cannot read '" + printable(path) + "': " + platform::describe_error(error));
    }
  }

  [[noreturn]] void fail(const std::string& cause) const {
    throw Failure(Failure::kFailed, where() + cause);
  }
  [[nodiscard]] std::string where() const {
    return printable(path_) + ":" + std::to_string(std::max<int64_t>(line_number_, 1)) + ": ";
  }
  [[nodiscard]] bool at_end() { return !next_line(); }

  // The next line that is not blank. It is not an object if it is not a record.
  std::optional<Json> next() {
    const auto line = next_line();
    if (!line) return {};
    const auto shallow = [](int depth, Json::parse_event_t /*event*/, Json& /*parsed*/) {
      return depth < kDeepestNesting;
    };
    Json record = Json::parse(*line, shallow, false);
    if (!record.is_object()) flaw_ = flaw_in(*line);
    return record;
  }
  // Why the last line was not a record, if more can be said than that.
  [[nodiscard]] const std::string& flaw() const { return flaw_; }

 private:
  std::optional<std::string_view> next_line() {
    while (file_.good()) {
      file_.getline(buffer_.data(), std::ssize(buffer_));
      if (file_.gcount() == 0) break;
      ++line_number_;
      std::string_view line(buffer_.data(), file_.gcount() - (file_.good() ? 1 : 0));
      if (line_number_ == 1 && (line.starts_with("\xFF\xFE") || line.starts_with("\xFE\xFF"))) {
        fail("it is in UTF-16; save it as UTF-8");
      }
      if (file_.fail()) fail("the line is longer than 1 MiB, which no record of a trace is");
      if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
      if (!trim(line).empty()) return line;
    }
    return {};
  }

  std::string path_;
  std::ifstream file_;
  std::vector<char> buffer_ = std::vector<char>(kLongestLineBytes + 1);
  int64_t line_number_ = 0;
  std::string flaw_;
};

Json read_header(Reader& reader) {
  const std::optional<Json> header = reader.next();
  if (!header) reader.fail("the file is empty");
  if (!reader.flaw().empty()) reader.fail(reader.flaw());
  if (!header->is_object() || header->value("format", Json()) != kTraceFormat) {
    reader.fail("this is not a gcpace trace; make one with gcpace run --trace FILE");
  }
  if (!header->value("version", Json()).is_number()) reader.fail("its version is not a number");
  if (header->at("version") > kTraceVersion) {
    reader.fail("trace version " + header->at("version").dump() +
                " is newer than this gcpace, which reads up to " + std::to_string(kTraceVersion));
  }
  return *header;
}

}  // namespace

TraceInfo read_trace(const std::string& path, const std::function<void(const Json&)>& visit) {
  Reader reader(path);
  TraceInfo info{read_header(reader), {}};
  const auto warn = [&](const std::string& warning) {
    platform::warn(reader.where() + warning);
    info.warnings.push_back(warning);
  };
  bool ended = false;
  while (const std::optional<Json> record = reader.next()) {
    if (!record->is_object()) {
      const std::string where = reader.where();
      if (reader.at_end()) break;
      throw Failure(
          Failure::kFailed,
          where + (reader.flaw().empty() ? "this line is not a JSON object" : reader.flaw()));
    }
    try {
      visit(*record);
      if (record->at("type") != "end" || std::exchange(ended, true)) continue;
      const auto dropped = record->at("dropped_records").get<int64_t>();
      if (dropped > 0)
        warn(std::to_string(dropped) +
             " records were left out, to keep within --trace-limit or to keep up");
    } catch (const Json::exception& error) {
      const std::string_view cause = error.what();
      reader.fail("bad record: " + printable(tail(cause, cause.find("] ") + 2)));
    }
  }
  if (!ended) warn("the trace is cut off here; its whole records were read");
  return info;
}

}  // namespace gcpace::cli
