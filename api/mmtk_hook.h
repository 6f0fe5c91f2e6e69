// A runtime that hands over its binding's handle_user_collection_request, by a call or through the
// options, and then says where it may be called. Any thread, at a safe point.
#pragma once

#include "gcpace.h"
#include "options/settings.h"
#include "policy/policy.h"

namespace gcpace::api {

struct MmtkOptions {
  options::Path function;
  int32_t signature;  // 0 if it is unknown.
  uint32_t flags;
};
MmtkOptions mmtk_options();

// Returns a result of the C API.
int set_mmtk_hook(const gcpace_mmtk_hook& hook);
void forget_mmtk_hook();
policy::Kind mmtk_safepoint(void* tls);

}  // namespace gcpace::api
