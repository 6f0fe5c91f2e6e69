#include "runtimes/cpython_generations.h"

#include <algorithm>

#include "platform/units.h"

namespace gcpace::runtimes::cpython {
namespace {

using pacer::Kind;

// Minors look again at this many survivors in all before one promotes them. Raising it spares
// majors, and costs programs whose young objects live on.
constexpr int64_t kMostRescans = 100'000;

// Up to this many young survivors of a major stay young.
constexpr int64_t kMostKeptYoung = 10'000;

// While a full collection is this quick, it is run in place of one that promotes. That is once in
// eleven minors at most, so the pause is what matters.
constexpr int64_t kQuickFullNs = 20 * kMillisecondNs;

constexpr int64_t kAllObjects = INT64_MAX;

double predicted_ns(int64_t objects) {
  return static_cast<double>(objects * kBytesPerObject) * kMajorNsPerByte;
}

// A third of the budget, which leaves room for objects that are dearer than most, and for freeing.
int64_t objects_within_budget() {
  const int64_t budget_ns = pacer::max_pause_ns();
  if (budget_ns == 0) return kAllObjects;
  return std::max<int64_t>(static_cast<int64_t>(static_cast<double>(budget_ns) / predicted_ns(3)),
                           kMostKeptYoung);
}

}  // namespace

void Generations::report_heap() {
  const int64_t count = heap_->count_objects() + heap_->generations[kYoungest].count;
  pacer::report_heap(count * kBytesPerObject);
}

void Generations::serve(Kind kind) {
  if (kind == Kind::kMinor) {
    run_minor(objects_within_budget());
  } else {
    run_major(pacer::wants_brief_major() ? objects_within_budget() : kAllObjects);
  }
}

void Generations::collect(int generation) {
  note_collection(generation);
  const Ref argument(py.Py_BuildValue("i", generation));
  if (!argument) return;
  const Override allow_nesting(heap_->collecting, 0);
  Ref::borrow(collect_)(argument.get());
}

void Generations::run_minor(int64_t most_objects) {
  Generation& middle = heap_->generations[kMiddle];
  const bool promotes = rescans_ >= kMostRescans && middle.count >= middle.threshold;
  const double full_ns = std::max(static_cast<double>(pacer::last_major_cpu_ns()),
                                  predicted_ns(heap_->count_objects()));
  const bool few = !promotes || middle.objects.tail(most_objects).count < most_objects;
  if (promotes && few && full_ns <= kQuickFullNs) return run_major(kAllObjects);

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
  }
  collect(promotes && few ? kMiddle : kYoungest);
  pacer::end_collection();
}

// With a bound, only the objects that were promoted last are looked at, along with the young ones.
void Generations::run_major(int64_t most_objects) {
  pacer::begin_collection(Kind::kMajor);
  Link& oldest = objects(kOldest);
  const Link::Tail recent =
      most_objects != kAllObjects ? oldest.tail(most_objects) : Link::Tail{oldest.next(), 0};
  const bool brief = recent.first != oldest.next();

  // The collection appends the young generations to the old one, behind this.
  const Ref boundary(py.PyList_New(0));
  Link* mark = boundary ? Link::of(boundary.get()) : nullptr;
  if (mark != nullptr) oldest.append(mark, mark);
  if (brief) {
    objects(kYoungest).append_all_of(objects(kMiddle));
    objects(kMiddle).append(recent.first, oldest.previous());
    const ssize_t pending = heap_->long_lived_pending;
    const Override keep_count(heap_->generations[kOldest].count, heap_->generations[kOldest].count);
    collect(kMiddle);
    // Counting the old ones as promoted again would bring on a full collection of Python's own.
    heap_->long_lived_pending = std::max(heap_->long_lived_pending - recent.count, pending);
  } else {
    collect(kOldest);
  }

  // Left in the oldest generation, what is merely in use now would call for the next major.
  const Link::Tail young = oldest.tail(kMostKeptYoung, mark);
  if (young.first == mark) objects(kMiddle).append(mark, oldest.previous());
  report_heap();
  pacer::end_collection({.cpu_ns = {}, .brief = brief});
}

}  // namespace gcpace::runtimes::cpython
