#include "cli/trace/reader.h"

#include <filesystem>
#include <fstream>

#include "cli/trace/writer.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

constexpr size_t kLongestLineBytes = size_t{1} << 20;
constexpr int kDeepestNesting = 16;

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
    return Json::parse(*line, shallow, false);
  }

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
};

Json read_header(Reader& reader) {
  const std::optional<Json> header = reader.next();
  if (!header) reader.fail("the file is empty");
  if (!header->is_object() || header->value("format", Json()) != kTraceFormat ||
      !header->value("version", Json()).is_number_integer()) {
    reader.fail("this is not a gcpace trace; make one with gcpace run --trace FILE");
  }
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
      if (!reader.at_end())
        throw Failure(Failure::kFailed, where + "this line is not a JSON object");
      break;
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
