#include "counters/totals.h"

namespace gcpace::counters {
namespace {

constinit Totals g_totals;

}  // namespace

const Totals& totals() { return g_totals; }

void add_batch(const Batch& batch) { g_totals.add(batch); }

void add_mapped(int64_t bytes) { g_totals.add_mapped(bytes); }

void add_huge(int64_t bytes) { g_totals.add_huge(bytes); }

void add_live_mapped(int64_t bytes) { g_totals.add_live_mapped(bytes); }

int64_t take_heap_dip_bytes() { return g_totals.take_heap_dip_bytes(); }

void set_unseen(int64_t bytes) { g_totals.set_unseen(bytes); }

void reset_increase(bool major) { g_totals.reset_increase(major); }

}  // namespace gcpace::counters
