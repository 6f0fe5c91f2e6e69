// Lists the System V segments that this user may read.
#pragma once

#include <sys/shm.h>

#include <map>

namespace gcpace::cli {

// By their ids.
std::map<int, shmid_ds> list_segments();

}  // namespace gcpace::cli
