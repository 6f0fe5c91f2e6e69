// Reads the memory limits, and what counts against them, from /proc and the control group. It
// allocates nothing. Any thread may call it, and so may a hook that holds the lock. A call that
// meets another thread's does nothing.
#pragma once

#include <cstdint>

#include "platform/process.h"
#include "platform/units.h"
#include "policy/ceiling.h"

namespace gcpace::pacer {

// A container can be resized while it runs. Raising this leaves a lowered limit unseen for longer,
// and lowering it opens the limits' files more often.
inline constexpr int64_t kLimitsPeriodNs = 500 * kMillisecondNs;

struct MemorySample {
  policy::MemoryUse use;  // Of the limit with the least headroom.
  int64_t live_bytes = 0;
  bool guessed = false;  // Live bytes stand in for a file that will not soon be readable.
};

// Samples reach `store` in the order in which they were taken.
void sample_memory(void (*store)(const MemorySample&));

// This process's resident bytes, or 0 if they cannot be read.
int64_t read_resident_bytes();

// The same, with its anonymous part. Unlike the rest it waits briefly for another thread's call, so
// it is not for a hook, or a thread that holds the pacer's lock.
std::optional<platform::Resident> read_resident();

// The written pages that it shares with other processes. This visits every page, so it is not for a
// hook either.
std::optional<int64_t> read_shared_bytes();

// False until the limits have been looked up, and again after forget_memory_limits().
bool is_watching_memory();
// After a change of settings.
void forget_memory_limits();

}  // namespace gcpace::pacer
