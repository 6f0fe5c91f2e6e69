#include "api/mmtk_function.h"

#include <atomic>
#include <optional>

#include "api/heap_use.h"
#include "api/mmtk_brake.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/runtime.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"
#include "platform/process.h"
#include "platform/sync.h"

namespace gcpace::api {
namespace {

using policy::Kind;

constexpr uint8_t kJuliaFull = 1;
constexpr uint8_t kJuliaIncremental = 2;

// Most bindings drop MMTk's answer, so a call that frees nothing and is quicker than this counts as
// ignored. That takes about a microsecond, while a collection hands its work from thread to thread
// many times. Raising it risks taking the collection of a tiny heap for none.
constexpr int64_t kShortestCollectionNs = kMillisecondNs / 20;

struct Caller {
  platform::RecursiveLock lock;  // Only the one thread that has it runs the function.
  std::atomic<bool> was_ignored{false};
  Brake brake;
};
constinit Caller g_caller;

void reset_in_child(const pacer::Held& /*held*/) {
  g_caller.lock.forget_other_threads();
  g_caller.brake.release();
}
GCPACE_IN_CHILD(reset_in_child);

// `force` stays false, so that a collector that is disabled stays so.
void call(const MmtkFunction& function, void* tls, bool major) {
  if (function.signature == GCPACE_MMTK_TLS) {
    reinterpret_cast<void (*)(void*)>(function.collect)(tls);
  } else if (function.signature == GCPACE_MMTK_TLS_FORCE_EXHAUSTIVE) {
    reinterpret_cast<void (*)(void*, bool, bool)>(function.collect)(tls, false, major);
  } else {
    reinterpret_cast<void (*)(void*, uint8_t)>(function.collect)(
        tls, major ? kJuliaFull : kJuliaIncremental);
  }
}

// Returns how long it took, or nothing if it was ignored.
std::optional<int64_t> collect(const MmtkFunction& function, void* tls, Kind kind) {
  const int64_t live_bytes = pacer::live_bytes();
  const int64_t waits = platform::this_threads_waits();
  const platform::Stopwatch stopwatch;
  const int64_t start_ns = platform::monotonic_ns();
  call(function, tls, kind == Kind::kMajor);
  const int64_t pause_ns = platform::monotonic_ns() - start_ns;
  const int64_t cpu_ns = stopwatch.elapsed_ns();
  // A thread that has waited for nobody may still have lost its core. Some kernels count no waits.
  const bool has_not_waited = waits > 0 && platform::this_threads_waits() == waits;
  const int64_t taken_ns = has_not_waited && g_caller.was_ignored ? cpu_ns : pause_ns;
  if (taken_ns < kShortestCollectionNs && pacer::live_bytes() >= live_bytes) return {};
  return pause_ns;
}

pacer::HeapState read_heap(const MmtkFunction& function) {
  if (function.read_heap == nullptr) return {};
  return state_of(function.read_heap()).value_or(pacer::HeapState{});
}

Kind collect_and_report(const MmtkFunction& function, void* tls, const pacer::Order& order) {
  g_caller.brake.arm(order.max_pause_ns);
  pacer::begin_collection(order.kind);
  g_caller.was_ignored = !collect(function, tls, order.kind);
  const pacer::Report report{.heap_bytes = read_heap(function).heap_bytes};
  if (g_caller.brake.keep_for_late_frees()) pacer::await_late_frees();
  pacer::end_collection(report);
  g_caller.brake.release();
  return order.kind;
}

// A beginning cannot be taken back, so this one is reported only when the collection has run.
Kind try_again(const MmtkFunction& function, void* tls, Kind kind) {
  const int64_t start_cpu_ns = platform::process_cpu_ns();
  const std::optional<int64_t> pause_ns = collect(function, tls, kind);
  g_caller.was_ignored = !pause_ns;
  if (!pause_ns) {
    pacer::decline_order();
    return Kind::kNone;
  }
  // A runtime that reports its collections has answered the request by now.
  if (pacer::pending_kind() == Kind::kNone) return kind;
  const int64_t cpu_ns = platform::process_cpu_ns() - start_cpu_ns;
  pacer::begin_collection(kind);
  pacer::end_collection(
      {.cpu_ns = cpu_ns, .pause_ns = pause_ns, .heap_bytes = read_heap(function).heap_bytes});
  return kind;
}

}  // namespace

void brake_if_ahead() { g_caller.brake.apply_if_ahead(); }

Kind serve_request(const MmtkFunction& function, void* tls) {
  if (pacer::pending_kind() == Kind::kNone || !g_caller.lock.try_lock_outermost())
    return Kind::kNone;
  const platform::ErrnoGuard keep_errno;
  const pacer::Order order = pacer::take_order(read_heap(function));
  Kind kind = order.kind;
  if (kind != Kind::kNone) {
    kind = g_caller.was_ignored ? try_again(function, tls, kind)
                                : collect_and_report(function, tls, order);
    pacer::reach_safe_point();
  }
  g_caller.lock.unlock();
  return kind;
}

}  // namespace gcpace::api
