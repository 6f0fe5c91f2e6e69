#include "runtimes/python/triggered/inheritance.h"

#include <utility>

#include "runtimes/python/arenas.h"
#include "runtimes/python/triggered/survey.h"

namespace gcpace::runtimes::cpython {
namespace {

// A survey comes with every so many full collections, and once the process has grown by one part in
// as many. Raising it saves CPU time, and lets a child that drops its inheritance grow by more.
constexpr int kSurveyPeriod = 8;

int64_t process_bytes() { return arena_bytes() + pacer::live_bytes(); }

}  // namespace

void Inheritance::claim_if_new(Heap& heap) {
  if (!std::exchange(is_new_, false)) return;
  last_ = nullptr;
  if (!pacer::current_order().spares_inherited || !Survey::is_possible(heap)) return;
  Object* mark = py.PyList_New(0);
  if (mark == nullptr) return;
  last_ = Link::of(mark);
  heap.generations[kOldest].objects.append(last_, last_);
  count_ = heap.count_objects();
  surveyed_bytes_ = process_bytes();
  unsurveyed_ = 0;
  pacer::take_order({.copies_nothing = true});
}

bool Inheritance::is_survey_due() const {
  return unsurveyed_ + 1 >= kSurveyPeriod ||
         process_bytes() - surveyed_bytes_ > surveyed_bytes_ / kSurveyPeriod;
}

bool Inheritance::set_aside(Heap& heap, bool surveys) {
  Link& oldest = heap.generations[kOldest].objects;
  Survey survey;
  // gc.freeze() may have taken it away.
  if (last_ == nullptr || oldest.tail(INT64_MAX, last_).first != last_ ||
      (surveys && !survey.run(heap))) {
    last_ = nullptr;
    return true;
  }
  Link dead{};
  dead.clear();
  if (surveys) count_ = std::max<int64_t>(count_ - survey.take_dead(oldest, last_, dead), 0);
  aside_.clear();
  aside_.append(oldest.next(), last_);
  oldest.prepend_all_of(dead);
  is_aside_ = true;
  unsurveyed_ = surveys ? 0 : unsurveyed_ + 1;
  return surveys;
}

// Python puts its full collections off by the number of all old objects.
void Inheritance::put_back(Heap& heap) {
  if (!std::exchange(is_aside_, false)) return;
  heap.generations[kOldest].objects.prepend_all_of(aside_);
  *heap.long_lived_total += count_;
  if (unsurveyed_ == 0) surveyed_bytes_ = process_bytes();
}

}  // namespace gcpace::runtimes::cpython
