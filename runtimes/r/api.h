// The part of libR that the adapter uses. Objects are opaque, so no layout is assumed.
#pragma once

namespace gcpace::runtimes::r {

using Object = struct Opaque*;

#define GCPACE_R_FUNCTIONS(X)                                      \
  X(void, R_CheckUserInterrupt, ())                                \
  X(Object, R_MakeExternalPtr, (void*, Object, Object))            \
  X(Object, R_MakeWeakRef, (Object, Object, Object, int))          \
  X(void, R_PreserveObject, (Object))                              \
  X(void, R_RegisterCFinalizerEx, (Object, void (*)(Object), int)) \
  X(void, R_ReleaseObject, (Object))                               \
  X(void, R_RunExitFinalizers, ())                                 \
  X(void, R_RunPendingFinalizers, ())                              \
  X(void, R_RunWeakRefFinalizer, (Object))                         \
  X(int, R_ToplevelExec, (void (*)(void*), void*))                 \
  X(Object, R_forceAndCall, (Object, int, Object))                 \
  X(void, R_gc, ())                                                \
  X(const char*, R_CHAR, (Object))                                 \
  X(double*, REAL, (Object))                                       \
  X(Object, Rf_ScalarLogical, (int))                               \
  X(Object, Rf_asChar, (Object))                                   \
  X(Object, Rf_eval, (Object, Object))                             \
  X(Object, Rf_install, (const char*))                             \
  X(Object, Rf_lang1, (Object))                                    \
  X(Object, Rf_lang2, (Object, Object))                            \
  X(Object, Rf_lang3, (Object, Object, Object))                    \
  X(Object, Rf_lang4, (Object, Object, Object, Object))            \
  X(Object, Rf_protect, (Object))                                  \
  X(void, Rf_unprotect, (int))

struct Api {
#define GCPACE_DECLARE(result, name, parameters) \
  result(*name) parameters = nullptr;  // NOLINT(bugprone-macro-parentheses)
  GCPACE_R_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  const Object* nil = nullptr;
  const Object* base = nullptr;
  int* interrupts_suspended = nullptr;  // As it is in every finalizer.
  void (**polled_events)() = nullptr;
};

// Written only while R is not attached.
inline constinit Api g_api;

}  // namespace gcpace::runtimes::r
