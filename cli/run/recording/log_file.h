// A log may be shared with other programs, so any text can be one. Only a file that shows itself to
// be something else is kept from being appended to.
#pragma once

#include <string>

namespace gcpace::cli {

// Whether its name ends in .log, or its first line is one of ours.
bool is_evidently_a_log(const std::string& path);

// The cause of a refusal, or null.
const char* why_not_a_log(const std::string& path);

}  // namespace gcpace::cli
