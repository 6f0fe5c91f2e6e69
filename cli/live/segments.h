// Lists the System V segments that this user may read.
#pragma once

#include <sys/shm.h>

#include <map>
#include <set>

namespace gcpace::cli {

// By their ids.
std::map<int, shmid_ds> list_segments();

// For each id, the processes that have it attached for writing. It reads every process's mappings.
std::map<int, std::set<pid_t>> list_writers();

}  // namespace gcpace::cli
