// Writes the figures to the process's outlets. Any thread.
#pragma once

#include "pacer/base/lock.h"

namespace gcpace::pacer {

void publish(const Held& held);
// Only the counts of requests and collections, which takes no system call.
void publish_counts(const Held& held);
// Only what pacing has cost, which takes none either.
void publish_costs(const Held& held);
// Safe in a hook. Keeps the byte counts fresh for a process that is killed or calls _exit.
void publish_bytes();

}  // namespace gcpace::pacer
