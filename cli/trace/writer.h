// Writes a trace. docs/diagnosis.md has the format.
#pragma once

#include <map>
#include <string>

#include "cli/commands.h"
#include "cli/json.h"

namespace gcpace::cli {

inline constexpr const char* kTraceFormat = "gcpace-trace";
inline constexpr int kTraceVersion = 1;

class TraceWriter {
 public:
  explicit TraceWriter(const RunCommand& run);
  ~TraceWriter();
  TraceWriter(const TraceWriter&) = delete;
  TraceWriter& operator=(const TraceWriter&) = delete;

  // Each time half of the room that is left has been used, half as many of these are kept.
  void offer(const Json& record);
  void count_dropped(int64_t records) { dropped_ += records; }
  // For the closing records, which have room set aside for them.
  void write(const Json& record);
  void flush();
  void finish();

 private:
  void give_up(int error);

  std::string path_;
  int descriptor_ = -1;
  std::string unwritten_;
  int64_t room_bytes_;
  int64_t closing_room_bytes_;
  int64_t thin_at_bytes_;
  int64_t keep_one_in_ = 1;
  std::map<std::string, int64_t> offered_;  // By type, so that no type falls in step with thinning.
  int64_t dropped_ = 0;
  bool stopped_ = false;
};

}  // namespace gcpace::cli
