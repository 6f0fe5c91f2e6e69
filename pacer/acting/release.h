// Reads the account of resident memory for the engine, and gives free pages back when it says so.
// The caller has the allocator's turn.
#pragma once

#include "pacer/allocator/free_lists.h"
#include "pacer/state/engine.h"

namespace gcpace::pacer {

// A process that nobody collects in may have forbidden any system call that its allocator does not
// make. There, readings come from the counts, and times from the coarse clock.
enum class Calls : uint8_t { kAny, kAllocatorsAlone };

// True if the engine wants pages given back. With Calls::kAllocatorsAlone it is safe in a hook.
bool tell_reading(const Held& held, const policy::ResidentReading& reading, Calls calls,
                  std::optional<int64_t> own_bytes = {});

// Takes one step, if the engine allows it. True if no further one is to come. Not in a hook, and
// not with the pacer's lock held.
bool release(const AllocatorTurn& turn, const engine::ReadyToRelease& ready, Calls calls);

}  // namespace gcpace::pacer
