// The end of the program. The diagnosis and the sites describe memory as it was then, before the
// runtime freed what it held. Any thread, at a safe point.
#pragma once

#include <cstdint>

namespace gcpace::pacer {

// Somebody will read the figures, so a last reading is worth its cost.
void want_shutdown_snapshot();

enum class Teardown : uint8_t { kToCome, kMayHaveBegun };

// The program has ended. Only the first call counts.
void note_shutdown(Teardown teardown = Teardown::kToCome);
// Before a collection that the runtime runs as it exits, which answers no request.
void expect_last_collection();
// A collection has ended. After that call, a full one shows what was garbage as the program ended.
void note_last_collection();

}  // namespace gcpace::pacer
