#include "runtimes/r/safe_points.h"

#include <unwind.h>

#include <atomic>
#include <utility>

#include "pacer/runtime.h"
#include "platform/errno_guard.h"
#include "platform/libraries/linkage.h"
#include "runtimes/r/api.h"

namespace gcpace::runtimes::r {
namespace {

using Handler = void (*)();
using platform::AddressRange;
using platform::LoadedObject;

// Our own frames, a few handlers that were chained later, and R's.
constexpr int kMostFrames = 8;

// A C loop may look for events at every turn. While those come from one depth of the stack, only
// one in this many is unwound.
constexpr int64_t kPollsPerLook = 256;

// Tells the evaluator's look for events from that of C code, which may be holding objects that it
// has not protected.
class PollOrigin {
 public:
  bool bind(const LoadedObject& library);
  bool is_evaluator(int64_t poll);

 private:
  static _Unwind_Reason_Code on_frame(_Unwind_Context* frame, void* context);

  _Unwind_Reason_Code (*backtrace_)(_Unwind_Trace_Fn, void*) = nullptr;
  _Unwind_Ptr (*address_of_)(_Unwind_Context*) = nullptr;
  AddressRange process_events_, check_interrupt_, evaluator_;
  const void* refused_frame_ = nullptr;
  // Of one walk.
  int frames_ = 0;
  bool is_in_poll_ = false;
  bool is_evaluator_ = false;
};

enum class Route : uint8_t { kUndecided, kLinkageTable, kPolls, kNone };

constinit std::atomic<bool> g_wanted{true};
constinit LoadedObject g_library;
constinit Visitor g_visitor{};
constinit Handler g_next_poll = nullptr;
// These belong to R's thread.
constinit Route g_route = Route::kUndecided;
constinit PollOrigin g_origin;
constinit int64_t g_polls = 0;
constinit bool g_is_visiting = false;

bool PollOrigin::bind(const LoadedObject& library) {
  process_events_ = library.extent_of("R_ProcessEvents");
  check_interrupt_ = library.extent_of("R_CheckUserInterrupt");
  evaluator_ = library.extent_of("Rf_eval");
  // R's Fortran and C++ libraries bring this one along.
  const LoadedObject unwinder = platform::first_defining("_Unwind_Backtrace");
  return unwinder && unwinder.bind(backtrace_, "_Unwind_Backtrace") &&
         unwinder.bind(address_of_, "_Unwind_GetIP");
}

_Unwind_Reason_Code PollOrigin::on_frame(_Unwind_Context* frame, void* context) {
  PollOrigin& self = *static_cast<PollOrigin*>(context);
  const uintptr_t call = self.address_of_(frame) - 1;
  if (self.process_events_.contains(call) || self.check_interrupt_.contains(call)) {
    self.is_in_poll_ = true;
  } else if (self.is_in_poll_) {
    self.is_evaluator_ = self.evaluator_.contains(call);
    return _URC_END_OF_STACK;
  }
  return ++self.frames_ < kMostFrames ? _URC_NO_REASON : _URC_END_OF_STACK;
}

bool PollOrigin::is_evaluator(int64_t poll) {
  const void* frame = __builtin_frame_address(0);
  if (frame == refused_frame_ && poll % kPollsPerLook != 0) return false;
  frames_ = 0;
  is_in_poll_ = is_evaluator_ = false;
  backtrace_(on_frame, this);
  refused_frame_ = is_evaluator_ ? nullptr : frame;
  return is_evaluator_;
}

// R runs no finalizer inside another, so a collection there would free nothing of ours.
bool may_visit() { return !g_is_visiting && *g_api.interrupts_suspended == 0; }

// No error or interrupt jumps past this. An interrupt is taken at R's next look for one.
void run_guarded(void (*work)()) {
  const platform::ErrnoGuard keep_errno;
  g_is_visiting = true;
  *g_api.interrupts_suspended = 1;
  g_api.R_ToplevelExec([](void* function) { reinterpret_cast<void (*)()>(function)(); },
                       reinterpret_cast<void*>(work));
  *g_api.interrupts_suspended = 0;
  g_is_visiting = false;
}

bool is_visit_due() {
  return g_wanted.load(std::memory_order_relaxed) && may_visit() && !g_visitor.is_waiting();
}

void visit() {
  g_wanted = false;
  run_guarded(g_visitor.visit);
}

// Careless callers leave these two unprotected, and get away with it 999 times in 1000.
[[gnu::noinline]] Object visit_and_evaluate(Object expression, Object environment) {
  if (is_visit_due()) {
    g_api.Rf_protect(expression);
    g_api.Rf_protect(environment);
    visit();
    // R's own look for an interrupt may have fallen inside the visit, and may again at each turn.
    g_api.R_CheckUserInterrupt();
    g_api.Rf_unprotect(2);
  }
  return g_api.Rf_eval(expression, environment);
}

// Both are tail calls, so R's recursion takes no more stack.
Object on_eval(Object expression, Object environment) {
  if (g_wanted.load(std::memory_order_relaxed)) return visit_and_evaluate(expression, environment);
  return g_api.Rf_eval(expression, environment);
}

// A loop of byte code may come here without ever entering the evaluator.
void on_pending_finalizers() {
  g_api.R_RunPendingFinalizers();
  if (is_visit_due()) visit();
}

void on_gc() {
  if (!may_visit()) return g_api.R_gc();
  run_guarded(g_visitor.collect_for_program);
}

void on_exit_finalizers() {
  g_visitor.exit();
  g_api.R_RunExitFinalizers();
}

Route choose_route() {
  const platform::ErrnoGuard keep_errno;
  if (platform::redirect_calls_in(g_library, "Rf_eval", g_api.Rf_eval, on_eval)) {
    platform::redirect_calls_in(g_library, "R_RunPendingFinalizers", g_api.R_RunPendingFinalizers,
                                on_pending_finalizers);
    platform::redirect_calls_in(g_library, "R_gc", g_api.R_gc, on_gc);
    platform::redirect_calls_in(g_library, "R_RunExitFinalizers", g_api.R_RunExitFinalizers,
                                on_exit_finalizers);
    return Route::kLinkageTable;
  }
  if (g_origin.bind(g_library)) return Route::kPolls;
  pacer::report_unpaced("r", "", "this build gives no way to tell where it may run finalizers");
  return Route::kNone;
}

void on_poll() {
  g_next_poll();
  ++g_polls;
  if (g_route == Route::kUndecided) g_route = choose_route();
  if (g_route == Route::kPolls && is_visit_due() && g_origin.is_evaluator(g_polls)) visit();
}

}  // namespace

void listen(const LoadedObject& library, const Visitor& visitor) {
  if (g_next_poll != nullptr) return;
  g_library = library;
  g_visitor = visitor;
  // R's thread may be setting a handler, or calling it.
  const std::atomic_ref handler(*g_api.polled_events);
  for (g_next_poll = handler.load(); !handler.compare_exchange_weak(g_next_poll, on_poll);) {
  }
}

void ask_for_visit() { g_wanted.store(true, std::memory_order_relaxed); }

bool visits_promptly() { return g_route == Route::kLinkageTable; }

int64_t poll_count() { return g_polls; }

}  // namespace gcpace::runtimes::r
