#include "runtimes/lua/collector.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "counters/totals.h"
#include "platform/clock.h"
#include "platform/units.h"
#include "runtimes/lua/heap.h"
#include "runtimes/lua/hook.h"
#include "runtimes/lua/mode.h"

namespace gcpace::runtimes::lua {
namespace {

using pacer::Kind;
using policy::BriefMajor;
using policy::real;

// Marking and sweeping a heap of small tables and strings.
constexpr double kMajorNsPerHeapByte = 1;
// Nothing tells when a step begins, so the time since it became due is charged, which includes some
// of the program's. No cycle is taken to cost more than this.
constexpr double kMostNsPerHeapByte = 3;

// A brief major aims to end while the program adds this share of the growth that led to it. Raising
// it costs memory, and spreads the steps further apart.
constexpr double kBriefGrowthShare = 0.25;
// No step of it is planned to take more than this share of the pause budget.
constexpr double kBriefPauseShare = 0.125;

// By default, Lua starts a cycle when its heap has grown to this many times what the last one left.
constexpr int64_t kCycleGrowthFactor = 2;

enum class Stage : uint8_t {
  kNone,
  kAwaitingMarker,  // Steps are under way.
  // Or, for a whole major in generational mode:
  kAwaitingObject,  // Lua is to make a full collection at its next table or userdata.
  kRefused,         // It is doing so, and will then try the allocation again.
  kAwaitingCycle,   // The next step will run the finalizers.
  // Then, in either case:
  kFinalizing,
};

// The request that is being served.
struct Job {
  Stage stage = Stage::kNone;
  bool brief = false;
  int multiplier = -1;  // Ours, if we have set one.
  int users_multiplier = 0;
  double work_bytes = 0;   // The heap that a brief major covers for each MiB of growth.
  int64_t heap_bytes = 0;  // At the last step.
  int64_t steps = 0;       // Those that we made due.
  int64_t most_cpu_ns = 0;
  int64_t since_cpu_ns = 0;
  int64_t cpu_ns = 0;
};

struct Collector {
  const pacer::Runtime* runtime = nullptr;
  State* main = nullptr;
  Job job;
  bool has_marker = false;
  bool is_steady = false;
  int64_t cycled_heap_bytes = 0;  // What the last cycle left.
};
constinit Collector g_collector;
constinit std::atomic<int64_t> g_highest_heap_bytes{0};

bool is_paced() {
  return g_collector.runtime != nullptr && pacer::is_attached(*g_collector.runtime);
}

// 0 in a finalizer, unless it has our allocator.
int64_t heap_bytes(State* state) {
  if (has_our_allocator(state)) return hidden_heap_bytes();
  return int64_t{std::max(api.lua_gc(state, kCountKiB, 0), 0)} << 10;
}

// The stack slot is wiped as well, since a later frame could take it in and keep the object alive.
void drop_finalized(State* state, Function finalizer) {
  const int top = api.lua_gettop(state);
  push_finalized(state, finalizer);
  api.lua_settop(state, top);
  api.lua_settop(state, top + 1);
  api.lua_settop(state, top);
}

int64_t lap_ns(Job& job) {
  const int64_t now_ns = platform::thread_cpu_ns();
  return std::max<int64_t>(now_ns - std::exchange(job.since_cpu_ns, now_ns), 0);
}

// In generational mode a step leaves old objects alone. But Lua answers a failed allocation with a
// full collection that runs no finalizer, and tries again. A step then runs the finalizers. Neither
// call of lua_gc allocates, and inside a finalizer the collector is not running.
bool refuses_object() {
  Job& job = g_collector.job;
  if (job.stage == Stage::kRefused) {
    job.stage = Stage::kAwaitingCycle;
    job.cpu_ns = lap_ns(job);
    pacer::begin_collection(Kind::kMajor);
    api.lua_gc(g_collector.main, kRestart, 0);
  } else if (job.stage == Stage::kAwaitingObject && pacer::pending_kind() != Kind::kNone &&
             api.is_collector_running(g_collector.main) == 1) {
    job.stage = Stage::kRefused;
    lap_ns(job);
  }
  return job.stage == Stage::kRefused;
}

// Finalizers run from the newest object to the oldest, so this is among the first. The collection
// ends in a hook, which is reached even if another finalizer raises an error.
int on_marker(State* state) {
  Job& job = g_collector.job;
  g_collector.has_marker = false;
  if (job.stage != Stage::kAwaitingMarker || !is_paced()) return 0;
  job.cpu_ns += std::min(lap_ns(job), job.most_cpu_ns);
  job.stage = Stage::kFinalizing;
  pacer::begin_collection(Kind::kMajor);
  interrupt_with_main(state);
  return 0;
}

// Once a generational heap has grown fast, every step is a full collection, until one finds that it
// has grown by less than an eighth.
pacer::HeapState heap_state(State* state) {
  const BriefMajor young = g_collector.is_steady ? BriefMajor::kPartial : BriefMajor::kNone;
  pacer::HeapState heap{.brief_major = is_generational() ? young : BriefMajor::kComplete};
  if (const int64_t bytes = heap_bytes(state); bytes != 0) {
    heap.heap_bytes = bytes;
    const double cycled_bytes = real(std::max<int64_t>(g_collector.cycled_heap_bytes, 1));
    heap.progress = {.major = std::max(real(bytes) / cycled_bytes - 1, 0.0)};
  }
  return heap;
}

// Lua has no collection events, but it finalizes an unreachable object in each cycle. Neither the
// kind nor the cost can be told from that.
int on_cycle(State* state) {
  if (!is_paced()) return 0;
  const int64_t bytes = heap_bytes(state);
  const int64_t change_bytes = bytes - std::exchange(g_collector.cycled_heap_bytes, bytes);
  counters::raise_to(g_highest_heap_bytes, kCycleGrowthFactor * bytes);
  Stage& stage = g_collector.job.stage;
  if (stage == Stage::kAwaitingCycle) stage = Stage::kFinalizing;
  g_collector.is_steady = change_bytes < bytes / 9 || stage == Stage::kFinalizing;
  // This cycle may have been too far on to find the marker, or have made the request needless.
  if (stage != Stage::kNone) interrupt_with_main(state);
  if (stage == Stage::kNone || stage == Stage::kAwaitingObject) {
    pacer::take_order(heap_state(state));
    pacer::begin_collection(Kind::kMinor);
    pacer::end_collection({0});
  }
  drop_finalized(state, on_cycle);
  return 0;
}

void set_multiplier(State* state, Job& job, int multiplier) {
  const int current = api.swap_multiplier(state, multiplier);
  if (current != job.multiplier) job.users_multiplier = current;
  job.multiplier = api.swap_multiplier(state, multiplier);  // As Lua has rounded it.
}

// Shares the work of each MiB of growth between the step that we make due and those that Lua will
// take before the next, if it allocates as it did since the last. A sweep hides that.
void size_brief_step(State* state, Job& job) {
  const Steps& steps = api.dialect->steps;
  const int64_t bytes = heap_bytes(state);
  const int64_t allocated_bytes = bytes - std::exchange(job.heap_bytes, bytes);
  if (job.steps == 0 || allocated_bytes < 0) return;
  const double step_bytes = job.work_bytes / (1 + real(allocated_bytes) / steps.spacing_bytes);
  const int64_t wanted =
      policy::clamp_bytes(step_bytes / steps.bytes_per_multiplier, 4, steps.most_multiplier);
  set_multiplier(state, job, std::max(static_cast<int>(wanted), job.users_multiplier));
}

void start(State* state, const pacer::Order& order) {
  const double bytes = real(heap_bytes(state));
  Job& job = g_collector.job = {};
  job.brief = order.brief;
  const bool full = !job.brief && is_generational() && has_our_allocator(state);
  job.stage = full ? Stage::kAwaitingObject : Stage::kAwaitingMarker;
  if (job.brief) {
    const double growth_mib = real(order.increase_bytes) / real(kMiB);
    job.work_bytes = std::min(bytes / std::max(kBriefGrowthShare * growth_mib, 1.0),
                              kBriefPauseShare * real(order.affordable_heap_bytes));
  } else {
    // In generational mode too: 5.5 makes its own majors in steps, which run the finalizers.
    set_multiplier(state, job, api.dialect->steps.whole_multiplier);
  }
  job.most_cpu_ns = policy::clamp_bytes(bytes * kMostNsPerHeapByte, 0);
  lap_ns(job);
}

void make_step_due(State* state, Job& job) {
  if (!std::exchange(g_collector.has_marker, true)) {
    api.lua_gc(state, kStop, 0);
    drop_finalized(state, on_marker);
  }
  if (job.brief) size_brief_step(state, job);
  api.lua_gc(state, kRestart, 0);  // This also cancels Lua's credit.
  ++job.steps;
}

// Ends the collection, or gives it up if it has not begun.
void finish(State* state) {
  Job job = std::exchange(g_collector.job, {});
  if (job.stage == Stage::kNone) return;
  if (job.multiplier >= 0) {
    set_multiplier(state, job, job.multiplier);  // The program may have set another meanwhile.
    api.swap_multiplier(state, job.users_multiplier);
  }
  if (job.stage < Stage::kAwaitingCycle || !is_paced()) return;
  const int64_t finalizers_ns = lap_ns(job);
  const int64_t step_ns = job.brief ? job.cpu_ns / std::max<int64_t>(job.steps, 1) : job.cpu_ns;
  pacer::end_collection({.cpu_ns = job.cpu_ns + finalizers_ns,
                         .pause_ns = step_ns + finalizers_ns,
                         .brief = job.brief,
                         .frees_late = true,
                         .heap_bytes = heap_state(state).heap_bytes});
}

}  // namespace

void push_finalized(State* state, Function finalizer) {
  if (api.is_jit) {
    api.lua_newuserdata(state, 0);
  } else {
    api.lua_newuserdatauv(state, 0, 0);
  }
  api.lua_createtable(state, 0, 1);
  api.lua_pushcclosure(state, finalizer, 0);
  api.lua_setfield(state, -2, "__gc");
  api.lua_setmetatable(state, -2);
}

void start_collector(const pacer::Runtime& runtime, State* main, pacer::RuntimeTraits& traits) {
  g_collector = {&runtime, main, {}};
  if (!api.is_jit) {
    follow_mode(main);
    hide_heap(main, refuses_object);
  }
  drop_finalized(main, on_cycle);
  traits.hides_its_heap = !api.is_jit;
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.brief_major = is_generational() ? BriefMajor::kNone : BriefMajor::kComplete;
}

void stop_collector() { g_collector = {}; }

// The allocator keeps what a cycle frees, and adds up to half to a small object.
pacer::HeapSize estimate_heap_size() {
  counters::raise_to(g_highest_heap_bytes, hidden_heap_bytes());
  return {g_highest_heap_bytes * 3 / 2};
}

void advance_collection(State* state) {
  Job& job = g_collector.job;
  // In a coroutine that a finalizer has resumed, Lua refuses every call about the collector.
  if (api.is_collector_running(state) < 0) return;
  if (job.stage == Stage::kFinalizing) finish(state);
  if (!is_paced()) return finish(state);
  pacer::reach_safe_point();
  const pacer::Order order = pacer::take_order(heap_state(state));
  const bool wanted = static_cast<bool>(order);
  if (!wanted && job.stage == Stage::kAwaitingCycle) return;
  if (!wanted || api.is_collector_running(state) != 1) {
    if (wanted) pacer::decline_order();
    return finish(state);
  }
  // The memory limit can turn a brief major into a whole one.
  if (job.brief != order.brief || job.stage == Stage::kAwaitingCycle) finish(state);
  if (job.stage == Stage::kNone) start(state, order);
  if (!has_our_allocator(state) || !is_generational()) job.stage = Stage::kAwaitingMarker;
  if (job.stage == Stage::kAwaitingMarker) make_step_due(state, job);
}

}  // namespace gcpace::runtimes::lua
