// Keeps the evidence for the diagnosis: where memory has been, and what gcpace has saved. Nothing
// here steers a decision. Any thread that holds the lock; none of it makes a system call.
#pragma once

#include "control/ledger.h"
#include "counters/evidence.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

// Just before the controller hears that a collection begins, and just after it has heard of the
// end.
void note_collection_begin(const Held& held, const policy::Observation& now);
void note_collection_end(const Held& held, const policy::Observation& now, bool frees_late);
// For the requested collection that comes next.
void note_own_progress(const Held& held, const control::OwnProgress& progress);

// After the account has followed a reading, or a giving back.
void note_reading(const Held& held, const policy::Observation& now);
void note_give_back(const Held& held, const policy::Observation& now, int64_t given_bytes);

struct LastReading {
  std::optional<platform::Resident> resident;
  int64_t peak_bytes;
  bool is_late;  // The runtime may have freed its memory already.
};
// No later reading counts.
void close_history(const Held& held, const policy::Observation& now, const LastReading& reading);
const counters::MemoryHistory& memory_history(const Held& held);

// With the last collection, as far as its frees have come in.
control::Ledger current_ledger(const Held& held);
void store_evidence(const Held& held, const policy::Observation& now, counters::Evidence& evidence);

}  // namespace gcpace::pacer
