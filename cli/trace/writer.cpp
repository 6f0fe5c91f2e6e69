#include "cli/trace/writer.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/trace/format.h"
#include "cli/trace/reading/limits.h"
#include "platform/files.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

constexpr size_t kLongestCommandBytes = 2000;
constexpr int64_t kEndRecordBytes = 100;

// Opened again, a redirected stream would be emptied, and would have an offset of its own.
int open_trace(const std::string& path) {
  const int stream = platform::stream_redirected_to(path.c_str());
  if (stream >= 0) return fcntl(stream, F_DUPFD_CLOEXEC, 0);
  return open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOCTTY, DEFFILEMODE);
}

}  // namespace

TraceWriter::TraceWriter(const TraceStart& start)
    : path_(start.path),
      room_bytes_(start.limit_bytes),
      closing_room_bytes_(room_bytes_ / 4),
      journal_room_bytes_(room_bytes_ / 4),
      thin_at_bytes_((room_bytes_ + closing_room_bytes_) / 2) {
  if (path_.ends_with(".gz")) gzip_.emplace();
  descriptor_ = open_trace(path_);
  if (descriptor_ < 0) give_up(errno);
  write({{"format", kTraceFormat},
         {"version", kTraceVersion},
         {"command", head(start.command, kLongestCommandBytes)},
         {"policy", start.policy},
         {"gc_cpu_target_percent", 100 * start.gc_cpu_target_fraction}});
  flush();
}

TraceWriter::TraceWriter(const RunCommand& run)
    : TraceWriter(TraceStart{std::string(text_in(run.settings.trace)), joined(run.program),
                             std::string(run.settings.policy.name),
                             run.settings.gc_cpu_target_fraction, run.settings.trace_limit_bytes}) {
}

TraceWriter::~TraceWriter() {
  if (descriptor_ >= 0) close(descriptor_);
}

void TraceWriter::offer(const Json& record) {
  if (room_bytes_ <= closing_room_bytes_ || offered_[record["type"]]++ % keep_one_in_ != 0) {
    ++dropped_;
    return;
  }
  write(record);
  if (room_bytes_ > thin_at_bytes_) return;
  keep_one_in_ *= 2;
  thin_at_bytes_ = (room_bytes_ + closing_room_bytes_) / 2;
}

bool TraceWriter::write_journal(const Json& record) {
  const std::string line = to_text(record) + '\n';
  if (std::ssize(line) > std::min(journal_room_bytes_, room_bytes_ - closing_room_bytes_))
    return false;
  journal_room_bytes_ -= std::ssize(line);
  write_line(line);
  return true;
}

void TraceWriter::write(const Json& record) { write_line(to_text(record) + '\n'); }

void TraceWriter::write_line(const std::string& line) {
  if (std::ssize(line) + kEndRecordBytes > room_bytes_ || line.size() > kLongestLineBytes) {
    ++dropped_;
    return;
  }
  room_bytes_ -= std::ssize(line);
  unwritten_ += line;
}

void TraceWriter::send(bool is_last) {
  if (!stopped_ && !unwritten_.empty()) {
    if (gzip_) unwritten_ = gzip_->pack(unwritten_, is_last);
    if (const int error = platform::write_quietly(descriptor_, unwritten_)) give_up(error);
  }
  unwritten_.clear();
}

void TraceWriter::write_summaries(const Json& summary) {
  const auto write_one = [this](const Json& process) {
    Json record = {{"type", "summary"}};
    for (const auto& [name, value] : process.items()) {
      if (name != "children") record[name] = value;
    }
    write(record);
  };
  write_one(summary);
  for (const Json& child : summary["children"]) write_one(child);
}

void TraceWriter::give_up(int error) {
  stopped_ = true;
  platform::warn("the trace stops here: cannot write '" + printable(path_) +
                 "': " + platform::describe_error(error));
}

void TraceWriter::finish() {
  unwritten_ += to_text({{"type", "end"}, {"dropped_records", dropped_}}) + '\n';
  send(true);
}

}  // namespace gcpace::cli
