// Serving the request through a binding's handle_user_collection_request. That works only on a
// mutator, with its own handle. It either blocks until MMTk's workers have collected, or returns at
// once because collection is disabled, the plan has none, or the program's requests are ignored.
#pragma once

#include "gcpace.h"
#include "policy/policy.h"

namespace gcpace::api {

struct MmtkFunction {
  void (*collect)() = nullptr;
  int32_t signature = 0;
  gcpace_heap (*read_heap)() = nullptr;  // May be null.
};

// For any mutator, at a safe point: naps if it has got ahead of a collection that is under way.
void brake_if_ahead();

// At a safe point. Returns the kind that was asked for. That is none if there was no request, if it
// was declined, or if any thread is in here already.
policy::Kind serve_request(const MmtkFunction& function, void* tls);

}  // namespace gcpace::api
