#include "cli/run/recording/journals.h"

#include <vector>

#include "cli/watch/watch.h"
#include "journal/record.h"
#include "platform/clock.h"

namespace gcpace::cli {
namespace {

// So that a line stays far below the longest that a reader takes.
constexpr size_t kMostRecordsInALine = 500;

// Takes the next few whole records off the front.
Json take_records(std::span<const int64_t>& words) {
  Json records = Json::array();
  while (words.size() >= 2 && records.size() < kMostRecordsInALine) {
    const size_t length = std::min(journal::words_in_record(words[1]), words.size());
    records.push_back(std::vector(words.begin(), words.begin() + static_cast<ptrdiff_t>(length)));
    words = words.subspan(length);
  }
  return records;
}

}  // namespace

void Journals::drain(Session& session, TraceWriter& trace, int64_t start_ns) {
  auto& processes = session.diagnostics()->processes;
  const size_t count = std::min(session.page()->process_count(), processes.size());
  // A parent has a lower number than its child. Looking at it later means that the trace has the
  // fork before anything that the child did.
  std::vector<uint64_t> ends(count);
  std::vector<bool> has_overflowed(count);
  for (size_t number = count; number-- > 0;) {
    has_overflowed[number] = processes[number].journal.has_overflowed;
    ends[number] = processes[number].journal.written;
  }

  for (size_t number = 0; number < count; ++number) {
    const int64_t pid = session.page()->processes[number].pid;
    if (pid == 0 || ended_.contains(number)) continue;
    std::vector<int64_t> words;
    processes[number].journal.drain(ends[number], [&](int64_t word) { words.push_back(word); });
    Json line = record_of("journal", pid, platform::monotonic_ns(), start_ns);
    line["process"] = number;
    bool fits = true;
    for (std::span<const int64_t> rest = words; fits && rest.size() >= 2;) {
      line["records"] = take_records(rest);
      fits = trace.write_journal(line);
    }
    if (fits && !has_overflowed[number]) continue;
    ended_.insert(number);
    line["records"] = Json::array();
    line["cut"] = fits ? "overflow" : "trace-limit";
    trace.write(line);
  }
}

}  // namespace gcpace::cli
