// How a runtime reads the request and answers it, and how a program keeps requests away or invites
// one. Any thread. These take the lock, so a hook may call them only from Runtime::wake() or
// nudge(). pending_kind() needs no lock.
#pragma once

#include <cstdint>
#include <string_view>

#include "gcpace.h"

namespace gcpace::pacer {

// Its kind is GCPACE_NONE if there is no request.
gcpace_request pending_request();
// Whether the request is for the brief kind of major, and the pause that it should keep to.
bool wants_brief_major();
int64_t max_pause_ns();
// Whether a collection that the runtime has begun by itself may be finished early. That can bring
// the next one forward, so it is only for `auto`, while collecting takes less CPU than its target.
bool may_hasten_own_collection();
// Whether a major that has freed most of the growth may stop there, and count as a brief one.
bool may_cut_major_short();
// Turns the request for such a major into one for a minor, whose end asks again if need be.
bool try_minor_first();
void decline_request();
// For a runtime whose program allows only minors for now. A request for one of those may be pending
// on return. The reason goes into the summary's notes.
void decline_major(std::string_view reason);
// Calls wake() again, for a runtime that could not act on a request when it came.
void remind_runtime();

// The bytes in use in the runtime's own heap, from which a major's cost and pause are predicted.
// Call it before reading a request that is to be served: it withdraws one that is no longer due or
// allowed, and may change its kind. Call it too just before the end of each major.
void report_heap(int64_t bytes);

// The resident bytes of the runtime's own heap that do not come from malloc. It answers
// Runtime::ask_own_memory(), at a safe point.
void report_own_memory(int64_t bytes);

// Before a requested collection begins: how far the runtime had come, since the last of any kind,
// toward starting a minor and a major by itself, where 1 is all the way. What it would then have
// freed is not claimed as a saving.
void report_own_progress(double minor, double major);

// As in the C API.
void pause();
bool resume();
void quiet_point();

// No request is raised from here on. False if the lock could not be had.
bool stop_requesting();

}  // namespace gcpace::pacer
