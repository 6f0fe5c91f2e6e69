#include "runtimes/ruby/statistics.h"

#include <array>

#include "runtimes/ruby/api.h"

namespace gcpace::runtimes::cruby {
namespace {

constexpr std::array kStatNames{
    "time",
    "total_allocated_objects",
    "total_moved_objects",
    "heap_allocated_pages",
    "heap_allocatable_pages",
    "heap_allocatable_slots",
    "heap_available_slots",
    "heap_live_slots",
    "heap_free_slots",
    "heap_final_slots",
    "malloc_increase_bytes",
    "malloc_increase_bytes_limit",
    "oldmalloc_increase_bytes_limit",
    "used_bytes",
    "total_bytes",
};
static_assert(kStatNames.size() == static_cast<size_t>(Stat::kTotalBytes) + 1);

// A key's symbol, or false if it is not there.
constinit std::array<Value, kStatNames.size()> g_stats{};
constinit Value g_state = kFalse;
constinit Value g_major_by = kFalse;
constinit Value g_gc_by = kFalse;

constinit Value g_nil = kFalse;
constinit Value g_marking = kFalse;
constinit Value g_malloc = kFalse;

Value key_in(Value hash, const char* name) {
  const Value key = rb.symbol(name);
  return rb.rb_hash_lookup2(hash, key, hash) != hash ? key : kFalse;
}

Value latest(Value key) { return key != kFalse ? rb.rb_gc_latest_gc_info(key) : g_nil; }

}  // namespace

// Given a hash, each function fills it with all that it has.
void learn_statistics() {
  const Value stats = rb.rb_hash_new();
  g_nil = rb.rb_hash_lookup(stats, kFalse);
  rb.rb_gc_stat(stats);
  for (size_t index = 0; index < kStatNames.size(); ++index) {
    g_stats[index] = key_in(stats, kStatNames[index]);
  }
  const Value facts = rb.rb_hash_new();
  rb.rb_gc_latest_gc_info(facts);
  g_state = key_in(facts, "state");
  g_major_by = key_in(facts, "major_by");
  g_gc_by = key_in(facts, "gc_by");
  g_marking = rb.symbol("marking");
  g_malloc = rb.symbol("malloc");
}

bool has(Stat key) { return g_stats[static_cast<size_t>(key)] != kFalse; }

int64_t gc_stat(Stat key) {
  return has(key) ? static_cast<int64_t>(rb.rb_gc_stat(g_stats[static_cast<size_t>(key)])) : 0;
}

bool has_generations() {
  return g_major_by != kFalse && has(Stat::kMallocBytes) && has(Stat::kMallocLimitBytes);
}

bool is_like_mmtk() { return has(Stat::kUsedBytes) && !has(Stat::kLiveSlots); }

bool is_major() { return !has_generations() || latest(g_major_by) != g_nil; }

bool is_marking() { return latest(g_state) == g_marking; }

bool was_caused_by_malloc() { return latest(g_gc_by) == g_malloc; }

}  // namespace gcpace::runtimes::cruby
