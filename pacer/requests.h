// The request as the C API shows it, and how a program keeps requests away or invites one. Any
// thread. These take the lock, so a hook may call them only from Runtime::wake() or nudge().
#pragma once

#include "gcpace.h"

namespace gcpace::pacer {

// Its kind is GCPACE_NONE if there is no request.
gcpace_request pending_request();

// As in the C API.
void pause();
bool resume();
void quiet_point();

// No request is raised from here on. False if the lock could not be had.
bool stop_requesting();

}  // namespace gcpace::pacer
