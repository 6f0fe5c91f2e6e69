// The types of a stored summary's fields, so that what reads one need not doubt them.
#pragma once

#include <string>

#include "cli/json.h"

namespace gcpace::cli {

// A clause that names the first field of the wrong type, or nothing. Any field but `pid` may be
// missing, as it is from an earlier release, and one from a later release is passed over.
std::string flaw_in_summary(const Json& summary);

// Of a summary without a flaw, a part of bounded size: the fields that are checked, without the
// children, and with long lists and texts cut short.
Json excerpt_of(const Json& summary, size_t most_items);

}  // namespace gcpace::cli
