// A file that took the number of a closed standard stream would receive what is meant for that.
#pragma once

#include <string>

namespace gcpace::cli {

// Fills each closed descriptor from 0 to 2 with a stand-in that can be neither read nor written,
// and that closes on exec, so the program finds the stream closed too.
void reserve_closed_streams();

// Whether `path` leads to such a stand-in, as /dev/stdout may.
bool names_closed_stream(const std::string& path);

}  // namespace gcpace::cli
