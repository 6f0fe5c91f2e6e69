// Collecting through a binding's handle_user_collection_request. It blocks until the collection has
// ended, and works only on a mutator thread with that thread's own handle.
#pragma once

#include "gcpace.h"
#include "policy/policy.h"

namespace gcpace::api {

// Returns a result of the C API.
int set_mmtk_hook(const gcpace_mmtk_hook& hook);
void forget_mmtk_hook();
policy::Kind mmtk_safepoint(void* tls);

}  // namespace gcpace::api
