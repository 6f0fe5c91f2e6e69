#include "runtimes/python/triggered/triggered_route.h"

#include <utility>

#include "runtimes/python/triggered/survey.h"

namespace gcpace::runtimes::cpython {

namespace {

using pacer::Kind;

bool needs_stand_in(const pacer::Order& order) {
  return order.is_neglected && order.kind == Kind::kMajor && !order.brief &&
         pacer::helper_use() == pacer::HelperUse::kFreesObjects;
}

}  // namespace

void TriggeredRoute::set_up(const Heap& heap, Object* held) {
  heap_ = heap;
  generations_ = {&heap_, gc_.collect, held};
  if (Survey::is_possible(heap)) stand_in_.set_up(version_);
}

void TriggeredRoute::describe(pacer::RuntimeTraits& traits) const {
  traits.has_generations = true;
  traits.brief_major = policy::BriefMajor::kPartial;
  traits.never_loses_an_end = true;
  traits.frees_objects_on_helper = true;
}

// Whether Python has begun this full collection by itself. In doubt, the program has called for it.
bool TriggeredRoute::is_automatic() const {
  const auto is_due = [this](int index) {
    return heap_.generations[index].count > heap_.generations[index].threshold;
  };
  return is_due(kYoungest) && is_due(kOldest) && heap_.generations[kYoungest].threshold > 0 &&
         Ref::borrow(gc_.isenabled)().is_true();
}

void TriggeredRoute::nudge() {
  if (pacer::pending_kind() != Kind::kNone) {
    turn_.on_growth(visits_.on_main_thread());
    if (is_this_threads_turn()) trigger_.arm(heap_);
  }
  if (visits_.is_queued()) return;
  // The helper has no GIL to give up, and a collection that is called off is a safe point too.
  if (version_.is_before(13) || !pacer::has_other_threads() || pacer::on_helper_thread() ||
      (turn_.is_at_quiet_point() && py.PyGILState_Check() == 0)) {
    visits_.queue();
  } else if (pacer::is_helper_running()) {
    pacer::wake_helper();
  } else if (pacer::pending_kind() == Kind::kNone) {
    trigger_.arm(heap_);
  }
}

// On the main thread, between any two bytecodes, where no collection may start.
bool TriggeredRoute::visit(Visits::Host /*host*/) {
  if (*heap_.collecting != 0) return false;    // Its end asks again.
  generations_.inheritance().put_back(heap_);  // The program may have removed our callback.
  keep_observing();
  if (pacer::pending_kind() == Kind::kNone) return true;
  if (Trigger::is_in_reach(heap_) && Ref::borrow(gc_.isenabled)().is_true()) {
    trigger_.arm(heap_);
    const Override no_collection(*heap_.collecting, 1);
    heap_.empty_free_lists();
  } else {
    pacer::decline_order();
    trigger_.disarm(heap_);
  }
  if (turn_.take_quiet_point()) const Ref first_container(py.PyList_New(0));
  return true;
}

bool TriggeredRoute::needs_helper() const { return needs_stand_in(pacer::current_order()); }

void TriggeredRoute::serve_on_helper() {
  if (!needs_stand_in(pacer::current_order()) ||
      py.PyInterpreterState_Head() != py.PyInterpreterState_Main() || !stand_in_.enter()) {
    return;
  }
  if (*heap_.collecting == 0) {
    const Override no_collection(*heap_.collecting, 1);
    // Its debugging output, and the program's callbacks, would run the program's code here.
    Object* callbacks = std::exchange(*heap_.callbacks, nullptr);
    if (Trigger::is_in_reach(heap_) && Ref::borrow(gc_.isenabled)().is_true() &&
        !Ref::borrow(gc_.get_debug)().is_true()) {
      trigger_.disarm(heap_);
      generations_.inheritance().claim_if_new(heap_);
      if (needs_stand_in(generations_.take_order())) generations_.serve_without_finalizers();
    }
    *heap_.callbacks = callbacks;
    py.PyErr_Clear();
  }
  stand_in_.leave();
}

// With our callback first, the program's own see no nested collections.
void TriggeredRoute::keep_observing() const {
  const ssize_t index = gc_.index_of_our_callback();
  if (index == 0) return;
  if (index > 0) py.PyList_SetSlice(gc_.callbacks, index, index + 1, nullptr);
  py.PyList_Insert(gc_.callbacks, 0, gc_.our_callback);
}

void TriggeredRoute::on_start(long generation) {
  if (running_ == Running::kPythons) pacer::end_collection();  // Its stop callback was removed.
  running_thread_ = pthread_self();
  Inheritance& inheritance = generations_.inheritance();
  inheritance.put_back(heap_);
  inheritance.claim_if_new(heap_);
  const bool triggered = trigger_.disarm(heap_) && generation == kYoungest &&
                         py.Py_IsInitialized() != 0 && Ref::borrow(gc_.isenabled)().is_true();
  const bool has_turn = triggered && is_this_threads_turn();
  if (has_turn || visits_.on_main_thread() || generation == kOldest) generations_.let_go();
  const pacer::Order order = has_turn ? generations_.take_order() : pacer::Order{};
  if (!triggered || (has_turn && !order)) {
    running_ = Running::kPythons;
    generations_.note_collection(generation);
    pacer::begin_collection(generation == kOldest ? Kind::kMajor : Kind::kMinor);
    is_partial_ = generation == kOldest && inheritance.last() != nullptr &&
                  py.Py_IsInitialized() != 0 &&
                  !inheritance.set_aside(heap_, !is_automatic() || inheritance.is_survey_due());
    return;
  }
  owed_count_ = has_turn ? 0 : heap_.generations[kYoungest].count;
  if (has_turn) {
    running_ = Running::kOurs;
    turn_.on_served(visits_.is_main_thread_away());
    generations_.serve(order);
    heap_.empty_free_lists();
  }
  // The collection that Python has begun is left with nothing to look at, and does not count.
  running_ = Running::kEmptied;
  heap_.generations[kMiddle].objects.append_all_of(heap_.generations[kYoungest].objects);
  --heap_.generations[kMiddle].count;
}

void TriggeredRoute::on_stop(long generation) {
  const Running ended = std::exchange(running_, Running::kNone);
  if (ended == Running::kEmptied) heap_.generations[kYoungest].count += owed_count_;
  if (ended != Running::kPythons) return;
  generations_.inheritance().put_back(heap_);
  pacer::Report report{.brief = is_partial_};
  if (generation != kYoungest) report.heap_bytes = generations_.heap_bytes();
  pacer::end_collection(report);
  // This one has put the trigger back, and the next may do so before any new container is made.
  if (pacer::pending_kind() != Kind::kNone && is_this_threads_turn()) {
    const Override is_over(*heap_.collecting, 0);
    trigger_.arm(heap_);
  }
}

void TriggeredRoute::resume_in_child() {
  if (running_ != Running::kNone && running_thread_ != pthread_self()) {
    running_ = Running::kNone;
    pacer::report_unpaced("python", version_.text(), kForkedInCollection);
  }
  stand_in_.resume_in_child(visits_.on_main_thread());
  generations_.inheritance().on_fork();
  visits_.reset(pthread_self());
  if (pacer::wants_safe_point_in_child() && py.Py_IsInitialized() != 0) visits_.queue();
}

void TriggeredRoute::forget() {
  stand_in_.forget();
  trigger_.forget();
  running_ = Running::kNone;
}

}  // namespace gcpace::runtimes::cpython
