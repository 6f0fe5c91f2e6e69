#include "runtimes/ruby/collector.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "options/values.h"
#include "platform/clock.h"
#include "platform/units.h"
#include "policy/scales.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/heap.h"
#include "runtimes/ruby/internals/config.h"
#include "runtimes/ruby/internals/hooks.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/statistics.h"

namespace gcpace::runtimes::cruby {
namespace {

// A sweep sets one page aside for about this many free slots, and Ruby plans for twice the marking
// that there is. Raising the steps shortens its pauses, and adds 100 KiB to its heap for each.
constexpr int64_t kSlotsPerStep = 2500;
constexpr double kStepsPerBudget = 8;
constexpr double kMostSteps = 400;

struct Limit {
  const char* variable;
  int64_t default_max_bytes;
};

constexpr std::array kLimits{
    Limit{"RUBY_GC_MALLOC_LIMIT", 32 * kMiB}, Limit{"RUBY_GC_MALLOC_LIMIT_MAX", 32 * kMiB},
    Limit{"RUBY_GC_OLDMALLOC_LIMIT", 128 * kMiB}, Limit{"RUBY_GC_OLDMALLOC_LIMIT_MAX", 128 * kMiB}};

constinit int64_t g_tuned_bytes = 0;

// What a lazy sweep frees is taken off Ruby's counter, so it may allocate its limit twice over.
int64_t with_lazy_sweep(int64_t limit_bytes) {
  return std::min(limit_bytes, policy::kNeverBytes / 4) / 2 * 5;
}

// How many times the pause budget a whole major would take. Next to nothing if there is no budget.
double major_over_budget() {
  return policy::real(heap_bytes()) / policy::real(pacer::current_order().affordable_heap_bytes);
}

void make_garbage(int64_t objects) {
  for (int64_t made = 0; made < objects; ++made) {
    // An object with no class is hidden from the program.
    are_internals_known() ? rb.wrap_data(0, nullptr, nullptr, nullptr) : rb.rb_ary_new();
  }
}

// A minor may plan a major. Ruby divides that into one step for each page that the minor's sweep
// has set aside, so in a full heap it runs all at once. This gives the sweep pages to set aside.
void make_room_for_marking() {
  const double steps = major_over_budget() * kStepsPerBudget;
  if (steps <= kStepsPerBudget) return;
  const auto slots = static_cast<int64_t>(std::min(steps, kMostSteps)) * kSlotsPerStep;
  if (!has(Stat::kFreeSlots) || gc_stat(Stat::kFreeSlots) >= slots / 2) return;
  // Ruby collects once it may add no more pages, and further objects would use up what that frees.
  const size_t count = rb.rb_gc_count();
  for (int64_t made = 0; made < slots && rb.rb_gc_count() == count; ++made) make_garbage(1);
}

constinit int64_t g_ballast_bytes = 0;

void drop_ballast(uint32_t /*event*/, Value /*data*/, Value /*self*/, Id /*method*/,
                  Value /*owner*/) {
  rb.rb_gc_adjust_memory_usage(-std::exchange(g_ballast_bytes, 0));
}

// The C API has no minor collection, but an allocation past Ruby's own malloc limit causes one. The
// ballast must be gone before that collection looks at the counters, or Ruby would raise its limit
// and plan a major.
void pass_malloc_limit() {
  const bool hooks = may_add_hooks();
  if (hooks) add_hook(drop_ballast, kGcEnterEvent);
  g_ballast_bytes =
      std::max<int64_t>(gc_stat(Stat::kMallocLimitBytes) - gc_stat(Stat::kMallocBytes), 0);
  rb.rb_gc_adjust_memory_usage(g_ballast_bytes);
  // From 4.0 each thread counts 8 KiB by itself before Ruby looks at the limit.
  rb.ruby_xfree(rb.ruby_xmalloc(is_at_least(4, 0) ? 32 * kKiB : 1));
  drop_ballast(0, kFalse, kFalse, 0, kFalse);
  if (hooks) remove_hook(drop_ballast);
}

}  // namespace

void prepare_minors() { reserve_hook(drop_ballast); }

// GC.disable has no getter. Its flag shares a word with the collector's state, and Ruby sets it
// with no lock, so that could undo a change that another Ractor makes as it sweeps.
bool finish_collection() {
  return with_collector_locked([] {
    if (rb.rb_gc_disable() != kFalse) return false;
    rb.rb_gc_enable();
    return true;
  });
}

bool may_have_finalizers() {
  if (!are_internals_known()) return true;
  // The walk would finish an incremental major first, in one pause.
  if (rb.each_page == nullptr || is_marking() || major_over_budget() > 1) return true;
  bool found = false;
  const auto search_page = [](void* start, void* end, size_t stride, void* result) {
    for (auto* slot = static_cast<char*>(start); slot < end; slot += stride) {
      if ((*reinterpret_cast<const Value*>(slot) & kHasFinalizerFlag) == 0) continue;
      *static_cast<bool*>(result) = true;
      return 1;
    }
    return 0;
  };
  rb.each_page(search_page, &found);
  return found;
}

// Ruby takes a step whenever it has used up a few pages of slots.
bool mark_for(int64_t time_ns) {
  constexpr int kObjectsPerLook = 256;
  const size_t count = rb.rb_gc_count();
  const int64_t start_ns = platform::monotonic_ns();
  int64_t spent_ns = 0;
  const auto goes_on = [&] { return time_ns > 0 && rb.rb_gc_count() == count && is_marking(); };
  for (; spent_ns < time_ns && goes_on(); spent_ns = platform::monotonic_ns() - start_ns) {
    make_garbage(kObjectsPerLook);
  }
  pacer::note_pause(spent_ns);
  return !goes_on();
}

void finish_short_major(int64_t share) {
  if (!is_marking() || !was_caused_by_malloc()) return;
  if (major_over_budget() * static_cast<double>(share) > 1) return;
  const int64_t start_ns = platform::monotonic_ns();
  finish_collection();
  pacer::note_pause(platform::monotonic_ns() - start_ns);
}

int64_t default_limit_bytes() { return with_lazy_sweep(kLimits[0].default_max_bytes); }

int64_t tuned_limit_bytes() { return g_tuned_bytes; }

void read_tuning() {
  if (!has_generations()) return;
  int64_t most_bytes = 0;
  for (const Limit& limit : kLimits) {
    const char* text = secure_getenv(limit.variable);
    const int64_t bytes = options::parse_size(text != nullptr ? text : "").value_or(0);
    if (bytes > limit.default_max_bytes) most_bytes = std::max(most_bytes, bytes);
  }
  g_tuned_bytes = with_lazy_sweep(most_bytes);
}

bool collect_minor() {
  const size_t count = rb.rb_gc_count();
  make_room_for_marking();
  if (rb.rb_gc_count() == count) pass_malloc_limit();
  // A later release may look at its limit in another way.
  if (rb.rb_gc_count() == count && !is_tested() && major_over_budget() <= 1 && allows_majors()) {
    rb.rb_gc();
  }
  if (major_over_budget() > 1 && is_marking()) return false;
  finish_collection();
  return true;
}

bool shrink_heap(const pacer::Order& order) {
  // A major that was allowed to pass the budget has it once more.
  const int64_t budget_ns = order.max_pause_ns;
  const int64_t left_ns =
      order.major_pause_ns > budget_ns ? budget_ns : budget_ns - order.major_pause_ns;
  const platform::Stopwatch stopwatch;
  const auto empty_bytes = [] {
    const pacer::HeapSize heap = measure_heap();
    // Ruby keeps about two free slots for each that is in use.
    return heap.resident_bytes - 3 * heap.objects_bytes.value_or(heap.resident_bytes);
  };
  for (int64_t bytes = empty_bytes(); has_generations() && bytes >= policy::kNoiseBytes;) {
    if (budget_ns > 0 && stopwatch.elapsed_ns() > left_ns) break;
    pass_malloc_limit();
    finish_collection();
    const int64_t earlier_bytes = std::exchange(bytes, empty_bytes());
    if (earlier_bytes - bytes < policy::kGrainBytes) break;
  }
  // An object that waits for its finalizer keeps its page.
  return gc_stat(Stat::kFinalSlots) < gc_stat(Stat::kLiveSlots);
}

int64_t compact(int* thrown) {
  const auto run = [](Value /*unused*/) {
    return rb.rb_rescue2(
        [](Value /*unused*/) {
          return rb.rb_funcallv(*rb.gc_module, rb.rb_intern("compact"), 0, nullptr);
        },
        kFalse, nullptr, kFalse, rb.rb_path2class("NotImplementedError"), kFalse);
  };
  const int64_t moved_before = gc_stat(Stat::kMovedObjects);
  const size_t count = rb.rb_gc_count();
  int failed = 0;
  // Only a method compacts, and in a job calling one is safe only with no other thread.
  if (has(Stat::kMovedObjects) && (thrown != nullptr || rb.rb_thread_alone() != 0)) {
    rb.rb_protect(run, 0, &failed);
  }
  if (thrown != nullptr) *thrown = failed;
  if (rb.rb_gc_count() == count && (thrown == nullptr || failed == 0)) rb.rb_gc();
  return gc_stat(Stat::kMovedObjects) - moved_before;
}

}  // namespace gcpace::runtimes::cruby
