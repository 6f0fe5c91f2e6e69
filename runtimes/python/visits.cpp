#include "runtimes/python/visits.h"

#include "platform/libraries/libc.h"
#include "platform/process.h"

namespace gcpace::runtimes::cpython {

void Visits::bind(Library& library, const Version& version, PendingCalls::Function visit) {
  visit_ = visit;
  interrupts_only_itself_ = version.is_before(12);
  if (version.is(8)) library.need_variable(runtime_state_, "_PyRuntime");
  add_for_any_thread_ = nullptr;
  if (!version.has_three_generations() && !version.is_from_the_future()) {
    library.need(add_for_any_thread_, "_PyEval_AddPendingCall");
  }
}

// Before 3.12, a call that another thread queues does not interrupt the main thread, so each side
// may have one in the queue.
std::atomic<bool>& Visits::flag(Host host) {
  if (host == Host::kAnyThread) return queued_for_any_;
  return interrupts_only_itself_ && on_main_thread() ? queued_by_main_ : queued_by_other_;
}

void Visits::queue(Host host) {
  std::atomic<bool>& queued = flag(host);
  if (pending_calls_.is_closed() || queued.exchange(true)) return;
  const int failure = host == Host::kAnyThread
                          ? add_for_any_thread_(py.PyInterpreterState_Main(), visit_, &queued, 0)
                          : py.Py_AddPendingCall(visit_, &queued);
  if (failure != 0) queued = false;
  // That has also wiped out the main thread's own interruption, and with it any signal's. It must
  // be free to ask again, or it would notice neither for as long as it keeps the GIL.
  if (interrupts_only_itself_ && &queued == &queued_by_other_) queued_by_main_ = false;
}

Visits::Host Visits::arrive(void* argument) {
  *static_cast<std::atomic<bool>*>(argument) = false;
  if (argument == &queued_for_any_) return Host::kAnyThread;
  pending_calls_.find(runtime_state_, visit_);
  main_thread_ = pthread_self();
  return Host::kMainThread;
}

bool Visits::on_main_thread() const {
  const pthread_t main_thread = main_thread_;
  return main_thread != 0 ? pthread_self() == main_thread
                          : platform::this_threads_id() == platform::this_process_id();
}

void Visits::reset(pthread_t main_thread) {
  main_thread_ = main_thread;
  queued_by_main_ = queued_by_other_ = queued_for_any_ = false;
}

}  // namespace gcpace::runtimes::cpython
