// Which Ruby this is, and which collector it runs. What depends on a layout or on an undocumented
// habit is used only where both have been checked. Any thread.
#pragma once

#include <string_view>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::cruby {

// With the limits of Adapter::bind(). False, with the reason in the summary, if it is too old.
bool read_version(Library& library);
// Once Ruby has loaded its collector, with the GVL, and after learn_statistics(). False, with the
// reason in the summary, if that must not be asked to collect.
bool read_collector();

// Ruby's own, with the name of any collector but the default one, as in "3.4.5+mmtk".
std::string_view version();
bool is_at_least(int major, int minor);

bool is_tested();
// A tested release with the default collector.
bool are_internals_known();
// A tested release on MMTk.
bool is_known_mmtk();

}  // namespace gcpace::runtimes::cruby
