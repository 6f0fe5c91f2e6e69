// Keeps the evidence for the diagnosis and the summary: where memory has been, and how things stood
// at the end. Nothing here steers a decision. Any thread that holds the lock, when the engine has
// just been told the counts. None of it makes a system call.
#pragma once

#include <optional>

#include "counters/costs.h"
#include "counters/evidence.h"
#include "pacer/base/lock.h"
#include "policy/policy.h"

namespace gcpace::pacer {

// Just before the engine hears that a collection begins, and just after it has heard of the end.
void note_collection_begin(const Held& held);
void note_collection_end(const Held& held, bool frees_late);
// After that, if it has shown what is alive. `began_ns` is as Report::began_after_ns.
void note_examination(const Held& held, std::optional<int64_t> began_ns);
// After the account has followed a reading, or a giving back.
void note_reading(const Held& held);

struct Compactions {
  int64_t count = 0;
  int64_t last_moved_objects = 0;
  int64_t last_released_bytes = 0;
};
// The first during the collection, and the second at its end.
void note_moved_objects(const Held& held, int64_t moved_objects);
void note_compaction(const Held& held, int64_t released_bytes);
const Compactions& compactions(const Held& held);

// Somebody will read the figures, so a last reading is worth its cost.
void want_last_reading(const Held& held);
[[nodiscard]] bool awaits_last_reading(const Held& held);
[[nodiscard]] bool has_much_other_memory(const Held& held);
struct LastReading {
  std::optional<platform::Resident> resident;
  int64_t peak_bytes;
  int64_t lazily_freed_bytes;
  bool is_late;  // The runtime may have freed its memory already.
};
// The costs as they were when the program ended, before the runtime freed what it had.
struct FinalCosts {
  double gc_window_percent = 0;
  counters::Costs costs{};
};
// No later reading counts, but for one after the runtime's next full collection.
void close_history(const Held& held, const LastReading& reading, const FinalCosts& costs);
void add_after_last_collection(const Held& held, const platform::Resident& resident);
const std::optional<FinalCosts>& final_costs(const Held& held);

void store_evidence(const Held& held, const policy::Observation& now, counters::Evidence& evidence);

}  // namespace gcpace::pacer
