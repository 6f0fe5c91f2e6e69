// The journal of this process's engine, which is kept only under `gcpace run --trace`. Until the
// process has a place in that run, its records wait in memory of its own. Any thread that holds the
// lock, also in a hook. None of this makes a system call.
#pragma once

#include "counters/journal_ring.h"
#include "engine/actions.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

void add_to_journal(const Held& held, const engine::Event& event, const engine::Actions& actions);
// The process has got this number in the run. With no ring, nothing more is recorded.
void send_journal_to(const Held& held, counters::JournalRing* ring, int64_t number);
// In the child of a fork, before its first event.
void branch_journal(const Held& held);

}  // namespace gcpace::pacer
