#include "runtimes/ruby/statistics.h"

#include <array>
#include <utility>

#include "runtimes/ruby/api.h"

namespace gcpace::runtimes::cruby {
namespace {

constexpr std::array kStatNames{
    "time",
    "major_gc_count",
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
constinit Value g_method = kFalse;

constinit bool g_plans_may_fail = false;
constinit int64_t g_majors = 0;

Value key_in(Value hash, const char* name) {
  const Value key = rb.symbol(name);
  return rb.rb_hash_lookup2(hash, key, hash) != hash ? key : kFalse;
}

Value latest(Value key) { return key != kFalse ? rb.rb_gc_latest_gc_info(key) : g_nil; }

}  // namespace

// Given a hash, each function fills it with all that it has.
void learn_statistics(bool has_config) {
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
  g_method = rb.symbol("method");
  g_plans_may_fail = has_config && has(Stat::kMajors) && has_generations();
  g_majors = gc_stat(Stat::kMajors);
}

bool has(Stat key) { return g_stats[static_cast<size_t>(key)] != kFalse; }

int64_t gc_stat(Stat key) {
  return has(key) ? static_cast<int64_t>(rb.rb_gc_stat(g_stats[static_cast<size_t>(key)])) : 0;
}

bool has_generations() {
  return g_major_by != kFalse && has(Stat::kMallocBytes) && has(Stat::kMallocLimitBytes);
}

bool is_like_mmtk() { return has(Stat::kUsedBytes) && !has(Stat::kLiveSlots); }

bool is_major() {
  if (!has_generations()) return true;
  return latest(g_major_by) != g_nil && (!g_plans_may_fail || latest(g_gc_by) == g_method);
}

bool take_planned_major() {
  const int64_t majors = gc_stat(Stat::kMajors);
  return std::exchange(g_majors, majors) != majors && g_plans_may_fail;
}

bool is_marking() { return latest(g_state) == g_marking; }

bool was_caused_by_malloc() { return latest(g_gc_by) == g_malloc; }

}  // namespace gcpace::runtimes::cruby
