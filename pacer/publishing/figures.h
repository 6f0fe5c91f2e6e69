// Gathers the figures of the summary and of gcpace_get_stats from the parts that own them. Any
// thread.
#pragma once

#include "counters/figures.h"
#include "pacer/base/lock.h"

namespace gcpace::pacer {

gcpace_stats current_stats(const Held& held);
void current_figures(const Held& held, counters::Figures& figures);

// Parts of them that take no system call. Any number of hooks may store the bytes at once.
void store_bytes(gcpace_stats& stats);
void store_counts(const Held& held, gcpace_stats& stats);
void store_tags(const Held& held, counters::Figures& figures);

}  // namespace gcpace::pacer
