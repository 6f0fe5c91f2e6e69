// The places where the runtime could speak to gcpace. Each of unmodified.c, with_api.c and
// with_hook.c fills them in one way.
#pragma once

#include "binding.h"

// While MMTk can collect.
void start_pacing(void);
void stop_pacing(void);

// On a mutator, before each allocation between those two.
void pace_at_safepoint(Thread* thread);

// For every collection, whoever asked for it.
void pace_collection_begin(bool whole_heap);
void pace_collection_end(void);
