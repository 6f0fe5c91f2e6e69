// Decides, for good, whether C++'s operators forward or call malloc. It must happen at start-up: a
// C++ library that is opened later can be closed again, and may be private to its plug-in.
#pragma once

namespace gcpace::preload {

void choose_operator_route();

}  // namespace gcpace::preload
