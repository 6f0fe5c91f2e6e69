// Asks musl's loader whether it can load the shim. It ends a program whose preload it cannot link,
// as happens with a musl that is too old, or with a shim that was built to use more of glibc.
#pragma once

#include <string>

namespace gcpace::cli {

// The loader's first complaint. Empty if it has none, or cannot be asked.
std::string objection_of_musl(const std::string& loader, const std::string& shim);

}  // namespace gcpace::cli
