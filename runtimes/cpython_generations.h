// Which of Python's generations a request collects. Collecting the middle one promotes whatever is
// in use to the oldest, where only a major can free it, so minors put that off. Needs the GIL.
#pragma once

#include "runtimes/cpython_api.h"

namespace gcpace::runtimes::cpython {

class Generations {
 public:
  static constexpr long kYoungest = 0;
  static constexpr long kMiddle = 1;
  static constexpr long kOldest = 2;

  constexpr Generations() = default;
  // Borrows two of the gc module's functions. What `get_objects` lists is written to, so it must be
  // the real one, or None.
  Generations(Object* get_count, Object* get_objects)
      : get_count_(get_count), get_objects_(get_objects) {}

  // It promotes only once rescanning is over, and never sooner than Python would.
  [[nodiscard]] long choose_for_minor(long middle_threshold) const {
    if (may_rescan() || Ref::borrow(get_count_)().item(kMiddle) < middle_threshold)
      return kYoungest;
    return pacer::last_major_cpu_ns() > kQuickFullNs ? kMiddle : kOldest;
  }

  // Before every collection, whoever runs it.
  void note_collection(long generation) {
    if (generation != kYoungest) rescans_ = 0;
  }

  // Before one of ours of the youngest generation. Tracking an object puts it there. No Python code
  // may run while the list exists: it can hold a tuple that another thread is still building, and
  // expects to own alone.
  void make_survivors_young() {
    if (!may_rescan()) return;
    const Ref middle(py.Py_BuildValue("l", kMiddle));
    const Ref survivors = middle ? Ref::borrow(get_objects_)(middle.get()) : Ref();
    if (!survivors) {
      py.PyErr_Clear();
      get_objects_ = nullptr;  // It is None, or an audit hook forbids it.
      return;
    }
    const ssize_t count = py.PyList_Size(survivors.get());
    rescans_ += count;
    if (count > kMostRescans) return;
    for (ssize_t index = 0; index < count; ++index) {
      Object* object = py.PyList_GetItem(survivors.get(), index);
      py.PyObject_GC_UnTrack(object);
      py.PyObject_GC_Track(object);
    }
  }

 private:
  // Minors look again at this many survivors in all before one promotes them. Raising it spares
  // majors, and costs programs whose young objects live on.
  static constexpr int64_t kMostRescans = 100'000;

  // While a full collection is this quick, it is run in place of one that promotes. That is once in
  // eleven minors at most, so the pause is what matters.
  static constexpr int64_t kQuickFullNs = 20 * kMillisecondNs;

  [[nodiscard]] bool may_rescan() const {
    return get_objects_ != nullptr && rescans_ < kMostRescans;
  }

  Object* get_count_ = nullptr;
  Object* get_objects_ = nullptr;
  int64_t rescans_ = 0;  // Since the middle generation was last collected.
};

}  // namespace gcpace::runtimes::cpython
