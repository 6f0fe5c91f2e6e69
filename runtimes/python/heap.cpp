#include "runtimes/python/heap.h"

namespace gcpace::runtimes::cpython {
namespace {

constexpr int kFreeListLength = 80;

// The totals do not show gc.freeze(), after which a generation this short is counted instead.
constexpr int64_t kMostCounted = 10'000;

}  // namespace

Link::Tail Link::tail(int64_t most, const Link* oldest) {
  Tail found{this, 0};
  while (found.count < most && found.first != oldest && found.first->previous() != this) {
    found = {found.first->previous(), found.count + 1};
  }
  return found;
}

void Link::join(Link* before, Link* after) {
  before->next_ = after;
  after->previous_ = (after->previous_ & kFlags) | reinterpret_cast<uintptr_t>(before);
}

void Link::append(Link* first, Link* last) {
  join(first->previous(), last->next());
  join(previous(), first);
  join(last, this);
}

// A new container is the last of the youngest generation, so the head of that list comes next.
Heap* Heap::find() {
  const Ref probe(py.PyList_New(0));
  if (!probe) return nullptr;
  Link* head = Link::of(probe.get())->next();
  if (head == nullptr || head->previous() != Link::of(probe.get())) return nullptr;
  auto* heap = reinterpret_cast<Heap*>(head);
  return heap->youngest == head ? heap : nullptr;
}

bool Heap::matches(const Object* gc_callbacks, const Ref& thresholds) const {
  for (const int index : {kYoungest, kMiddle, kOldest}) {
    if (generations[index].threshold != thresholds.item(index)) return false;
  }
  return callbacks == gc_callbacks && long_lived_total >= 0 && long_lived_pending >= 0;
}

int64_t Heap::count_objects() {
  if (frozen.objects.next() != &frozen.objects) {
    const int64_t count = generations[kOldest].objects.tail(kMostCounted).count;
    if (count < kMostCounted) return count;
  }
  return long_lived_total + long_lived_pending;
}

void Heap::empty_free_lists() {
  if (py.lists_every_object) return;
  const Override keep_count(generations[kYoungest].count, generations[kYoungest].count);
  for (int taken = 0; taken < kFreeListLength; ++taken) {
    // Both are empty and own nothing. Dropping the reference would put them back.
    for (Object* object : {py.PyList_New(0), py.PyDict_New()}) {
      if (object == nullptr) continue;
      py.PyObject_GC_UnTrack(object);
      py.PyObject_GC_Del(object);
    }
  }
  py.PyErr_Clear();
}

}  // namespace gcpace::runtimes::cpython
