// A program that never fills Boehm's heap gets away with things that no collection would survive.
// These find such things before one is started on its behalf. They are for a safe point.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::boehm {

// Whether the caller is on the stack that its thread was given, with room for a collection. Boehm
// scans from the stack pointer to that stack's base, whatever lies between.
bool is_on_own_stack();

enum class Blocker : uint8_t { kNone, kAwake, kAsleep };

// The first other thread of the program's that blocks `signal`. None if /proc cannot say.
Blocker another_thread_blocking(int signal);

}  // namespace gcpace::runtimes::boehm
