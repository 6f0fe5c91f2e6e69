#include "api/mmtk_function.h"

#include <atomic>
#include <optional>

#include "api/heap_use.h"
#include "api/mmtk_brake.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/runtime.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"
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

constinit platform::RecursiveLock g_caller;  // Held by the one thread that runs the function.
constinit std::atomic<bool> g_was_ignored{false};

void reset_in_child(const pacer::Held& /*held*/) { g_caller.forget_other_threads(); }
GCPACE_ON_FORK(kInChild, reset_in_child);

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
  const int64_t start_ns = platform::monotonic_ns();
  call(function, tls, kind == Kind::kMajor);
  const int64_t pause_ns = platform::monotonic_ns() - start_ns;
  if (pause_ns < kShortestCollectionNs && pacer::live_bytes() >= live_bytes) return {};
  return pause_ns;
}

void report_heap(const MmtkFunction& function) {
  if (function.read_heap != nullptr) report_heap_use(function.read_heap());
}

Kind collect_and_report(const MmtkFunction& function, void* tls, Kind kind) {
  arm_brake();
  pacer::begin_collection(kind);
  g_was_ignored = !collect(function, tls, kind);
  report_heap(function);
  if (hold_for_late_frees()) pacer::await_late_frees();
  pacer::end_collection();
  release_brake();
  return kind;
}

// A beginning cannot be taken back, so this one is reported only when the collection has run.
Kind try_again(const MmtkFunction& function, void* tls, Kind kind) {
  const int64_t start_cpu_ns = platform::process_cpu_ns();
  const std::optional<int64_t> pause_ns = collect(function, tls, kind);
  g_was_ignored = !pause_ns;
  if (!pause_ns) {
    pacer::decline_request();
    return Kind::kNone;
  }
  // A runtime that reports its collections has answered the request by now.
  if (pacer::pending_kind() == Kind::kNone) return kind;
  const int64_t cpu_ns = platform::process_cpu_ns() - start_cpu_ns;
  pacer::begin_collection(kind);
  report_heap(function);
  pacer::end_collection({.cpu_ns = cpu_ns, .pause_ns = pause_ns});
  return kind;
}

}  // namespace

Kind serve_request(const MmtkFunction& function, void* tls) {
  if (pacer::pending_kind() == Kind::kNone || !g_caller.try_lock_outermost()) return Kind::kNone;
  const platform::ErrnoGuard keep_errno;
  report_heap(function);
  Kind kind = pacer::pending_kind();
  if (kind != Kind::kNone) {
    kind = g_was_ignored ? try_again(function, tls, kind) : collect_and_report(function, tls, kind);
    pacer::reach_safe_point();
  }
  g_caller.unlock();
  return kind;
}

}  // namespace gcpace::api
