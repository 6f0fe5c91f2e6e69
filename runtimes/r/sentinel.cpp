#include "runtimes/r/sentinel.h"

#include <utility>

namespace gcpace::runtimes::r {
namespace {

// If a finalizer registers another, R loses that one when the next entry in its list is due as well
// and no live entry has come before. So a live one is always kept ahead of all of ours.
constinit Object g_shield = nullptr;

}  // namespace

void drop_sentinel(void (*finalizer)(Object)) {
  Object nil = *g_api.nil;
  g_api.R_RegisterCFinalizerEx(g_api.Rf_protect(g_api.R_MakeExternalPtr(nullptr, nil, nil)),
                               finalizer, 0);
  g_api.Rf_unprotect(1);
  Object old = std::exchange(g_shield, g_api.R_MakeWeakRef(*g_api.base, nil, nil, 0));
  g_api.R_PreserveObject(g_shield);
  if (old == nullptr) return;
  g_api.R_RunWeakRefFinalizer(old);  // This takes it off the list.
  g_api.R_ReleaseObject(old);
}

}  // namespace gcpace::runtimes::r
