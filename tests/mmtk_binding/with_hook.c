// The runtime hands gcpace the function that collects, and says where it may be called. gcpace then
// reports its own requests, and does not hear of MMTk's other collections.
#include <gcpace.h>

#include "pacing.h"

void start_pacing(void) {
  const gcpace_mmtk_hook hook = {.size = sizeof hook,
                                 .function = (void (*)(void))mmtk_handle_user_collection_request,
                                 .signature = GCPACE_MMTK_TLS_FORCE_EXHAUSTIVE,
                                 .flags = GCPACE_COLLECTS_PARALLEL | GCPACE_FREES_LATE |
                                          (mmtk_has_generations() ? GCPACE_HAS_GENERATIONS : 0)};
  gcpace_set_mmtk_hook(&hook);
}

void stop_pacing(void) { gcpace_unregister_runtime(); }

void pace_at_safepoint(Thread* thread) { gcpace_mmtk_safepoint(thread); }

// MMTk may answer a request for a minor with a major.
void pace_collection_begin(bool whole_heap) {
  if (whole_heap) gcpace_report_major();
}

void pace_collection_end(void) {}
