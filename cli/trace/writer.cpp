#include "cli/trace/writer.h"

#include "platform/files.h"

namespace gcpace::cli {
namespace {

constexpr size_t kLongestCommandBytes = 2000;
constexpr int64_t kEndRecordBytes = 100;

}  // namespace

TraceWriter::TraceWriter(const RunCommand& run)
    : path_(text_in(run.settings.trace)),
      file_(path_),
      room_bytes_(run.settings.trace_limit_bytes),
      closing_room_bytes_(room_bytes_ / 4),
      thin_at_bytes_((room_bytes_ + closing_room_bytes_) / 2) {
  write({{"format", kTraceFormat},
         {"version", kTraceVersion},
         {"command", head(joined(run.program), kLongestCommandBytes)},
         {"policy", run.settings.policy.name},
         {"gc_cpu_target_percent", 100 * run.settings.gc_cpu_target_fraction}});
  flush();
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

void TraceWriter::write(const Json& record) {
  const std::string line = to_text(record) + '\n';
  if (std::ssize(line) + kEndRecordBytes > room_bytes_) {
    ++dropped_;
    return;
  }
  room_bytes_ -= std::ssize(line);
  file_ << line;
}

void TraceWriter::flush() {
  if (file_.flush() || warned_) return;
  warned_ = true;
  platform::warn("the trace stops here: cannot write '" + printable(path_) +
                 "': " + platform::describe_error(errno));
}

void TraceWriter::finish() {
  file_ << to_text({{"type", "end"}, {"dropped_records", dropped_}}) << '\n';
  flush();
}

}  // namespace gcpace::cli
