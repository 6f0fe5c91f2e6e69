// The runtime polls for requests, and reports each collection as MMTk has chosen to run it. This is
// the way to copy. With GCPACE_OPTIONAL, the same program runs without gcpace.
#include <gcpace.h>
#include <pthread.h>
#include <stdatomic.h>

#include "pacing.h"
#include "runtime.h"

static pthread_mutex_t g_deciding = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool g_has_asked;

static void report_heap(void) {
  const gcpace_heap heap = {.size = sizeof heap,
                            .used_bytes = (int64_t)mmtk_used_bytes(),
                            .capacity_bytes = (int64_t)mmtk_total_bytes(),
                            .allocated_bytes = objects_made() * (int64_t)sizeof(Object)};
  gcpace_report_heap(&heap);
}

void start_pacing(void) {
  // MMTk's workers collect while the mutators wait, and finalizers run after it.
  const gcpace_runtime runtime = {.size = sizeof runtime,
                                  .name = "example",
                                  .flags = GCPACE_COLLECTS_PARALLEL | GCPACE_STOPS_THE_WORLD |
                                           GCPACE_FREES_LATE |
                                           (mmtk_has_generations() ? GCPACE_HAS_GENERATIONS : 0)};
  gcpace_register_runtime(&runtime);
}

void stop_pacing(void) { gcpace_unregister_runtime(); }

// Reporting the heap can withdraw a request. Once a mutator has asked MMTk, that is too late: the
// collection would still run, and count as MMTk's own.
static int kind_to_ask_for(void) {
  pthread_mutex_lock(&g_deciding);
  if (!g_has_asked) report_heap();
  const int kind = gcpace_poll();
  if (kind != GCPACE_NONE) g_has_asked = true;
  pthread_mutex_unlock(&g_deciding);
  return kind;
}

// Several mutators may ask at once. MMTk gives them one collection.
void pace_at_safepoint(Thread* thread) {
  if (gcpace_poll() == GCPACE_NONE) return;
  const int kind = kind_to_ask_for();
  if (kind == GCPACE_NONE) return;
  if (!mmtk_handle_user_collection_request(thread, false, kind == GCPACE_MAJOR)) {
    gcpace_decline_request();
    g_has_asked = false;
  }
}

// A major also answers a request for a minor.
void pace_collection_begin(bool whole_heap) {
  gcpace_collection_begin(whole_heap ? GCPACE_MAJOR : GCPACE_MINOR);
}

void pace_collection_end(void) {
  g_has_asked = false;
  report_heap();
  gcpace_collection_end();
}
