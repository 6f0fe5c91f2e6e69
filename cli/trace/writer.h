// Writes a trace, gzipped if its name ends in .gz. docs/formats.md has the format.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "cli/commands.h"
#include "cli/json.h"
#include "cli/trace/gzip_writer.h"

namespace gcpace::cli {

// Where a trace goes, and what its first line says.
struct TraceStart {
  std::string path;  // It has passed check_outputs().
  std::string command;
  std::string policy;
  double gc_cpu_target_fraction = options::Settings().gc_cpu_target_fraction;
  int64_t limit_bytes = options::Settings().trace_limit_bytes;  // Before it is gzipped.
};

class TraceWriter {
 public:
  explicit TraceWriter(const TraceStart& start);
  explicit TraceWriter(const RunCommand& run);
  ~TraceWriter();
  TraceWriter(const TraceWriter&) = delete;
  TraceWriter& operator=(const TraceWriter&) = delete;

  // Each time half of the room that is left has been used, half as many of these are kept.
  void offer(const Json& record);
  void count_dropped(int64_t records) { dropped_ += records; }
  // False, with nothing written, once the journals have had their quarter of the room.
  bool write_journal(const Json& record);
  // For the closing records, which have room set aside for them.
  void write(const Json& record);
  // One for each process of the summary.
  void write_summaries(const Json& summary);
  // After this, what was written survives a kill.
  void flush() { send(false); }
  void finish();
  // Whether the file could not be written. A warning has said why.
  [[nodiscard]] bool has_failed() const { return stopped_; }

 private:
  void write_line(const std::string& line);
  void send(bool is_last);
  void give_up(int error);

  std::string path_;
  int descriptor_ = -1;
  std::optional<GzipWriter> gzip_;
  std::string unwritten_;
  int64_t room_bytes_;
  int64_t closing_room_bytes_;
  int64_t journal_room_bytes_;
  int64_t thin_at_bytes_;
  int64_t keep_one_in_ = 1;
  std::map<std::string, int64_t> offered_;  // By type, so that no type falls in step with thinning.
  int64_t dropped_ = 0;
  bool stopped_ = false;
};

}  // namespace gcpace::cli
