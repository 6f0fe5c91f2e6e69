// Collecting through a binding's handle_user_collection_request. It blocks until the collection has
// ended, and works only on a mutator thread with that thread's own handle.
#pragma once

#include "pacer/request.h"

namespace gcpace::pacer {

// Returns a result of the C API.
int set_mmtk_hook(const gcpace_mmtk_hook& hook);
void forget_mmtk_hook();
void reset_mmtk_hook_in_child();
Kind mmtk_safepoint(void* tls);

}  // namespace gcpace::pacer
