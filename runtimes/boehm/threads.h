// A program that never fills Boehm's heap gets away with things that no collection would survive.
// These find such things before one is started on its behalf. They are for a safe point.
#pragma once

namespace gcpace::runtimes::boehm {

// Whether the caller is on the stack that its thread was given, with room for a collection. Boehm
// scans from the stack pointer to that stack's base, whatever lies between.
bool is_on_own_stack();

// Whether another of the program's threads blocks `signal`. False if /proc cannot say.
bool another_thread_blocks(int signal);

}  // namespace gcpace::runtimes::boehm
