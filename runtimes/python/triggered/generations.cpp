#include "runtimes/python/triggered/generations.h"

#include <algorithm>

#include "platform/units.h"
#include "runtimes/python/route.h"
#include "runtimes/python/triggered/delicate.h"
#include "runtimes/python/weak_caches.h"

namespace gcpace::runtimes::cpython {
namespace {

using pacer::Kind;

// A small list or dictionary, with what it alone refers to. That gives 80 ns an object.
constexpr int64_t kBytesPerObject = 128;

// Minors look again at this many survivors in all before one promotes them. Raising it spares
// majors, and costs programs whose young objects live on.
constexpr int64_t kMostRescans = 100'000;

// Up to this many young survivors of a major stay young.
constexpr int64_t kMostKeptYoung = 10'000;

// A major first tries one in this many of the old objects, and twice as many after each failure.
constexpr int64_t kFirstTryShare = 32;
constexpr int64_t kThoroughPeriod = 16;

// While a full collection is this quick, it is run in place of one that promotes. That is once in
// eleven minors at most, so the pause is what matters.
constexpr int64_t kQuickFullNs = 20 * kMillisecondNs;

constexpr int64_t kAllObjects = INT64_MAX;

// A third of what the pause budget affords, which leaves room for objects that are dearer than
// most, and for freeing.
int64_t objects_within_budget(const pacer::Order& order) {
  if (order.max_pause_ns == 0) return kAllObjects;
  return std::max(order.affordable_heap_bytes / 3 / kBytesPerObject, kMostKeptYoung);
}

}  // namespace

int64_t Generations::heap_bytes() const {
  return (heap_->count_objects() + heap_->generations[kYoungest].count) * kBytesPerObject;
}

// A collection of the oldest generation takes one more than its threshold of the middle one, and
// each of those likewise of the youngest. A major would take the credit for garbage that died
// young, and so be asked for again and again.
pacer::Order Generations::take_order() const {
  const auto period = [this](int index) {
    return std::max(heap_->generations[index].threshold, 0) + 1.0;
  };
  const double young = heap_->generations[kYoungest].count / period(kYoungest);
  return pacer::take_order(
      {.heap_bytes = heap_bytes(),
       .progress = pacer::OwnProgress{young, young / period(kMiddle) / period(kOldest)},
       .tries_minor_first = rescans_ < kMostRescans});
}

void Generations::serve(pacer::Order order) {
  const WeakCacheWatch watch;
  if (order.kind == Kind::kMinor) {
    run_minor(order);
    if (!order.was_major) return;
    order = pacer::current_order();
  }
  if (order.kind != Kind::kMajor) return;
  // A partial one does not go back beyond a fork, where it would copy the pages that are shared.
  const int64_t brief_objects = std::clamp<int64_t>(order.unshared_heap_bytes / kBytesPerObject, 1,
                                                    objects_within_budget(order));
  run_major(order.brief ? brief_objects : kAllObjects,
            order.may_stop_early ? order.increase_bytes / 2 : 0);
}

void Generations::serve_without_finalizers() {
  pacer::begin_collection(Kind::kMajor);
  Survey survey;
  Link dead{};
  dead.clear();
  const bool has_looked = survey.run(*heap_);
  int64_t old_objects = 0;
  if (has_looked) {
    old_objects = survey.take_dead(objects(kOldest), &objects(kOldest), dead);
    for (const int young : {kMiddle, kYoungest})
      survey.take_dead(objects(young), &objects(young), dead);
  }
  const bool is_safe = has_looked && hold_delicate_objects(survey, dead, held_);
  if (is_safe) {
    objects(kMiddle).append_all_of(objects(kYoungest));
    objects(kYoungest).append_all_of(dead);
    collect(kYoungest);
    const ssize_t lately = std::min<ssize_t>(old_objects, *heap_->long_lived_pending);
    *heap_->long_lived_pending -= lately;
    *heap_->long_lived_total =
        std::max<ssize_t>(*heap_->long_lived_total - (old_objects - lately), 0);
  } else {
    objects(kOldest).append_all_of(dead);
  }
  pacer::end_collection(
      {.brief = !is_safe || py.PyList_Size(held_) > 0, .heap_bytes = heap_bytes()});
}

void Generations::collect(int generation) {
  note_collection(generation);
  const Ref argument(py.Py_BuildValue("i", generation));
  if (!argument) return;
  const Override allow_nesting(*heap_->collecting, 0);
  Ref::borrow(collect_)(argument.get());
}

void Generations::run_minor(const pacer::Order& order) {
  const int64_t most_objects = objects_within_budget(order);
  Generation& middle = heap_->generations[kMiddle];
  const bool promotes = rescans_ >= kMostRescans && middle.count >= middle.threshold;
  const bool is_full_cheap =
      order.major_pause_ns <= kQuickFullNs && order.unshared_heap_bytes >= heap_bytes();
  const bool few = !promotes || middle.objects.tail(most_objects).count < most_objects;
  if (promotes && few && is_full_cheap) return run_major(kAllObjects, 0);

  pacer::begin_collection(Kind::kMinor);
  // A program that has raised its threshold may have millions of young objects.
  if (heap_->generations[kYoungest].count > most_objects) {
    Link& young = objects(kYoungest);
    Link* kept = young.tail(most_objects).first;
    if (kept != young.next()) middle.objects.append(young.next(), kept->previous());
  }
  if (rescans_ < kMostRescans) rescans_ += middle.objects.tail(kMostRescans).count;
  if (rescans_ < kMostRescans) {
    objects(kYoungest).append_all_of(middle.objects);
    --middle.count;  // This one brings the next promotion no nearer.
  } else if (!promotes && middle.objects.tail(kMostKeptYoung).count < kMostKeptYoung) {
    // Until that promotion, what each minor found in use would pile up. A few are cheap to rescan.
    objects(kYoungest).append_all_of(middle.objects);
  }
  collect(promotes && few ? kMiddle : kYoungest);
  pacer::end_collection(with_weak_entries({}));
}

// Most old garbage was promoted lately, so the newest of the old objects get the first try. That is
// enough if it leaves little more than the last thorough collection did.
void Generations::run_major(int64_t most_objects, int64_t slack_bytes) {
  // Now and then it is thorough anyway, since a large structure may have died long after its birth.
  const bool overdue = ++majors_ % kThoroughPeriod == 0;
  if (overdue) failed_tries_ = std::max(failed_tries_ - 1, 0);
  const int64_t all_objects = heap_->count_objects();
  const int64_t first_objects = std::max(all_objects / kFirstTryShare, kMostKeptYoung)
                                << failed_tries_;
  const bool tries =
      slack_bytes > 0 && !overdue && first_objects < std::min(most_objects, all_objects) / 3;
  pacer::begin_collection(Kind::kMajor);
  bool whole = tries && collect_old(first_objects);
  if (!whole && (!tries || pacer::measure_live_bytes() - settled_bytes_ > slack_bytes)) {
    failed_tries_ += tries ? 1 : 0;
    whole = collect_old(most_objects);
    settled_bytes_ = INT64_MAX;
  }
  const int64_t left_bytes = pacer::measure_live_bytes();
  settled_bytes_ = whole ? left_bytes : std::min(settled_bytes_, left_bytes);
  pacer::end_collection(with_weak_entries({.brief = !whole, .heap_bytes = heap_bytes()}));
}

// The young objects, and at most this many of those that were promoted last. True if that was all.
bool Generations::collect_old(int64_t most_objects) {
  Link& oldest = objects(kOldest);
  Link::Tail recent = most_objects != kAllObjects ? oldest.tail(most_objects, inheritance_.last())
                                                  : Link::Tail{oldest.next(), 0};
  // A partial one stops short of what was inherited, and may then have no old object at all.
  const bool is_at_fork = most_objects != kAllObjects && recent.first == inheritance_.last();
  const bool whole = !is_at_fork && recent.first == oldest.next();
  if (whole) inheritance_.set_aside(*heap_, true);

  // The collection appends the young generations to the old one, behind this.
  const Ref boundary(py.PyList_New(0));
  Link* mark = boundary ? Link::of(boundary.get()) : nullptr;
  if (mark != nullptr) oldest.append(mark, mark);
  if (whole) {
    collect(kOldest);
  } else {
    objects(kYoungest).append_all_of(objects(kMiddle));
    if (is_at_fork) recent = {recent.first->next(), recent.count - 1};
    if (recent.first != &oldest) objects(kMiddle).append(recent.first, oldest.previous());
    const Override keep_count(heap_->generations[kOldest].count, heap_->generations[kOldest].count);
    collect(kMiddle);
    // Counting the old ones as promoted again would bring on a full collection of Python's own.
    *heap_->long_lived_pending = std::max<ssize_t>(*heap_->long_lived_pending - recent.count, 0);
  }

  // Left in the oldest generation, what is merely in use now would call for the next major.
  const Link::Tail young = oldest.tail(kMostKeptYoung, mark);
  if (young.first == mark) {
    objects(kMiddle).append(mark, oldest.previous());
    ssize_t& promoted = whole ? *heap_->long_lived_total : *heap_->long_lived_pending;
    promoted = std::max<ssize_t>(promoted - young.count, 0);
  }
  inheritance_.put_back(*heap_);
  return whole;
}

}  // namespace gcpace::runtimes::cpython
