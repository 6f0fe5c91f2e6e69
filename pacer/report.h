// Gathers the figures.
#pragma once

#include "counters/figures.h"

namespace gcpace::pacer {

// These take the lock.
gcpace_stats current_stats();
void current_figures(counters::Figures& figures);

// Parts of them that take no system call. Any number of hooks may store the bytes at once; the
// others need the lock.
void store_bytes(gcpace_stats& stats);
void store_counts(gcpace_stats& stats);
void store_tags(counters::Figures& figures);

}  // namespace gcpace::pacer
