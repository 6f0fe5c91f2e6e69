// A runtime that has never heard of gcpace. Under a preload, --mmtk-signature is all that it needs.
#include "pacing.h"

void start_pacing(void) {}
void stop_pacing(void) {}
void pace_at_safepoint(Thread* thread) { (void)thread; }
void pace_collection_begin(bool whole_heap) { (void)whole_heap; }
void pace_collection_end(void) {}
