// Keeps pacing alive on both sides of a fork. It runs on the forking thread. Each part looks after
// its own state, through pacer/base/fork_handlers.h.
#pragma once

namespace gcpace::pacer {

// Once, at start-up.
void register_fork_handlers();

}  // namespace gcpace::pacer
