#include "runtimes/python/direct/direct_route.h"

#include <algorithm>
#include <climits>

#include "platform/process.h"
#include "runtimes/python/weak_caches.h"

namespace gcpace::runtimes::cpython {
namespace {

using pacer::Kind;
using Host = Visits::Host;

constexpr int kYoung = 0;
constexpr int kFull = 2;

// As is typical of small lists and dictionaries, and of what they refer to.
constexpr int64_t kBytesPerBlock = 48;

}  // namespace

void DirectRoute::describe(pacer::RuntimeTraits& traits) const {
  traits.has_generations = !version_.is_free_threaded();
  traits.holds_threads = true;
  traits.needs_helper = version_.is_free_threaded();
  // What only the garbage refers to is left for the thread that made it to free.
  traits.frees_late = version_.is_free_threaded();
}

// With the GIL and no helper, nothing of ours or of Python's can have the queue locked against a
// thread that has the GIL. Another library could, so that is relied on only to start the helper.
bool DirectRoute::may_queue() const {
  if (pacer::on_helper_thread()) return true;
  if (turn_.is_at_quiet_point() && py.PyGILState_Check() == 0) return true;
  return !version_.is_free_threaded() && !pacer::is_helper_running() && !lacks_helper_;
}

void DirectRoute::nudge() {
  if (is_stuck_) return;
  const bool is_requested = pacer::pending_kind() != Kind::kNone;
  // The helper comes here so often that it would be blamed for what the main thread has added.
  if (is_requested && (!pacer::on_helper_thread() || !turn_.has_main_thread_answered())) {
    turn_.on_growth(visits_.on_main_thread());
  }
  const bool asks_any_thread = is_requested && visits_.can_ask_any_thread() &&
                               !turn_.is_at_quiet_point() && turn_.is_anyones() &&
                               !visits_.is_queued(Host::kAnyThread);
  if (may_queue()) visits_.queue();
  if (pacer::on_helper_thread()) {
    // That takes the lock of Python's list of threads, whose holder may be the one in malloc.
    if (asks_any_thread) visits_.queue(Host::kAnyThread);
    awaits_helper_ = false;
  } else if (pacer::is_helper_running() && (asks_any_thread || !visits_.is_queued())) {
    awaits_helper_ = is_requested;
    pacer::wake_helper();
  }
}

bool DirectRoute::visit(Host host) {
  visited_thread_ = pthread_self();
  if (gc_.index_of_our_callback() < 0) py.PyList_Append(gc_.callbacks, gc_.our_callback);
  if (pacer::pending_kind() != Kind::kNone) check_helper();
  const bool is_over = !watch(host);
  visited_thread_ = 0;
  return is_over;
}

// True while it goes on.
bool DirectRoute::watch(Host host) {
  if (has_collected_.exchange(false)) watches_ = {};
  ContainerWatch& watch = watches_[static_cast<size_t>(host)];
  const bool has_turn = host == Host::kMainThread || watch.is_on() || turn_.is_anyones();
  // With no Python code running, as at exit, Python would repeat the call until the watch is over.
  if (pacer::pending_kind() == Kind::kNone || !has_turn || py.PyEval_GetGlobals() == nullptr) {
    watch.stop();
    return false;
  }
  if (!watch.is_on()) {
    if (!is_enabled()) {
      pacer::decline_order();
      return false;
    }
    empty_free_lists();
    // The tuple that this makes may count itself. From then on it comes from a free list.
    static_cast<void>(young_count());
  }
  const auto verdict = host == Host::kMainThread && turn_.take_quiet_point()
                           ? ContainerWatch::Verdict::kCollect
                           : watch.look(young_count(), version_.is_free_threaded());
  if (verdict == ContainerWatch::Verdict::kLookAgain) {
    visits_.queue(host);
    if (visits_.is_queued(host)) return true;
  }
  watch.stop();
  if (verdict == ContainerWatch::Verdict::kCollect && is_enabled()) serve();
  return false;
}

bool DirectRoute::is_enabled() const {
  const long threshold = Ref::borrow(gc_.get_threshold)().item(kYoung);
  return threshold > 0 && threshold < INT_MAX / 2 && Ref::borrow(gc_.isenabled)().is_true();
}

long DirectRoute::young_count() const { return Ref::borrow(gc_.get_count)().item(kYoung); }

// Our callback reports these collections, like any other. While one is under way they do nothing.
void DirectRoute::serve() {
  if (pacer::pending_kind() == Kind::kMajor) may_have_grown_ = true;
  // A major would take the credit for garbage that died young, and so be asked for again and again.
  const pacer::Order order = pacer::take_order({.heap_bytes = measure_heap(),
                                                .progress = own_progress(),
                                                .tries_minor_first = !version_.is_free_threaded()});
  if (!order) return;
  turn_.on_served(visits_.is_main_thread_away());
  const WeakCacheWatch watch;
  if (!version_.is_free_threaded() && order.kind == Kind::kMinor) {
    collect(kYoung);
    may_have_grown_ = false;
    if (!order.was_major || pacer::pending_kind() != Kind::kMajor) return;
  }
  collect(kFull);
}

// Each list is empty once taking from it counts. That must not have Python start a collection here.
// A free-threaded one looks at its threshold only after a batch, which reading the count ends.
void DirectRoute::empty_free_lists() const {
  constexpr long kRoomNeeded = 4;
  const long room = Ref::borrow(gc_.get_threshold)().item(kYoung) - young_count();
  if (py.PyList_Size(spares_) > 0 || (!version_.is_free_threaded() && room < kRoomNeeded)) return;
  for (const bool takes_lists : {true, false}) {
    const long count = young_count();
    for (int taken = 0; taken < kFreeListLength && young_count() == count; ++taken) {
      const Ref spare(takes_lists ? py.PyList_New(0) : py.PyDict_New());
      if (spare) py.PyList_Append(spares_, spare.get());
    }
  }
  py.PyErr_Clear();
}

void DirectRoute::refill_free_lists() const { py.PyList_SetSlice(spares_, 0, SSIZE_MAX, nullptr); }

void DirectRoute::collect(int generation) const {
  const Ref argument(py.Py_BuildValue("i", generation));
  if (argument) Ref::borrow(gc_.collect)(argument.get());
}

// Counting walks the heaps of all interpreters, and another one may have a GIL of its own. On a
// free-threaded 3.13 it loses the pages that have just been freed. There each of Python's own
// collections is a full one, and shows what the next will take.
int64_t DirectRoute::measure_heap() {
  if (!version_.is_free_threaded() &&
      py.PyInterpreterState_Head() == py.PyInterpreterState_Main() &&
      may_have_grown_.exchange(false)) {
    const Ref blocks = Ref::borrow(count_blocks_)();
    if (blocks) heap_bytes_ = std::max(py.PyLong_AsLong(blocks.get()), 0L) * kBytesPerBlock;
    py.PyErr_Clear();
  }
  return heap_bytes_;
}

// With the GIL, the old objects are taken to wait as long as in a collector with three generations.
pacer::OwnProgress DirectRoute::own_progress() const {
  const Ref thresholds = Ref::borrow(gc_.get_threshold)();
  const auto period = [&](int index) {
    return static_cast<double>(std::max(thresholds.item(index), 0L)) + 1;
  };
  const double young = static_cast<double>(std::max(young_count(), 0L)) / period(kYoung);
  const double young_per_full = version_.is_free_threaded() ? 1 : period(1) * period(kFull);
  return {young, young / young_per_full};
}

void DirectRoute::check_helper() {
  if (!platform::has_had_threads() || pacer::is_helper_running() || lacks_helper_) return;
  pacer::reach_safe_point();
  if (pacer::is_helper_running()) return;
  lacks_helper_ = true;
  pacer::report_unpaced("python", version_.text(), "with threads it needs the helper thread");
}

void DirectRoute::on_start(long generation) {
  // If the last one has not ended, its stop callback was removed.
  if (collecting_thread_.exchange(pthread_self()) != 0) pacer::end_collection();
  awaits_helper_ = false;
  refill_free_lists();
  const bool is_full = version_.is_free_threaded() || generation == kFull;
  pacer::begin_collection(is_full ? Kind::kMajor : Kind::kMinor);
}

void DirectRoute::on_stop(long generation) {
  if (collecting_thread_.exchange(0) == 0) return;
  has_collected_ = may_have_grown_ = true;
  pacer::Report report;
  if (generation == kFull) report.heap_bytes = measure_heap();
  pacer::end_collection(with_weak_entries(report));
}

// Python goes on believing that the lost thread is in a pending call, runs no other, and writes to
// that thread's freed state when one is queued. It may be so with a visit that has yet to reach us.
void DirectRoute::resume_in_child() {
  const auto is_lost = [](pthread_t thread) { return thread != 0 && thread != pthread_self(); };
  if (is_lost(collecting_thread_)) {
    collecting_thread_ = 0;
    is_stuck_ = true;
    pacer::report_unpaced("python", version_.text(), kForkedInCollection);
  } else if (is_lost(visited_thread_) || visits_.is_queued(Host::kAnyThread)) {
    is_stuck_ = true;
    pacer::report_unpaced("python", version_.text(),
                          "it forked while another thread was being asked to collect");
  }
  visits_.reset(pthread_self());
  if (!version_.is_free_threaded() && pacer::wants_safe_point_in_child()) after_fork();
}

void DirectRoute::after_fork() {
  if (!is_stuck_ && py.Py_IsInitialized() != 0) visits_.queue();
}

void DirectRoute::forget() {
  watches_ = {};
  collecting_thread_ = 0;
  may_have_grown_ = true;
  is_stuck_ = false;
}

}  // namespace gcpace::runtimes::cpython
