// Keeps pacing alive on both sides of a fork.
#pragma once

namespace gcpace::pacer {

void register_fork_handlers();

}  // namespace gcpace::pacer
