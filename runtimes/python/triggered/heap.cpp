#include "runtimes/python/triggered/heap.h"

#include <array>

namespace gcpace::runtimes::cpython {
namespace {

// The totals do not show gc.freeze(), after which a generation this short is counted instead.
constexpr int64_t kMostCounted = 10'000;

// The end of struct _gc_runtime_state, in 3.8 to 3.13, from 3.14.5, and in 3.15.
struct StateOf38 {
  std::array<Generation, 3> generations;
  Link* youngest;
  Generation frozen;
  std::array<ssize_t, 9> statistics;
  int collecting;
  Object* garbage;
  Object* callbacks;
  ssize_t long_lived_total;
  ssize_t long_lived_pending;
};
struct StateOf314 {
  std::array<Generation, 3> generations;
  Generation frozen;
  std::array<ssize_t, 9> statistics;
  int collecting;
  Object* garbage;
  Object* callbacks;
  ssize_t tracked_objects;
  std::array<ssize_t, 2> unused;
  ssize_t long_lived_total;
  ssize_t long_lived_pending;
  Link* youngest;
};
struct StateOf315 {
  std::array<Generation, 3> generations;
  Generation frozen;
  void* statistics;
  int collecting;
  void* frame;
  Object* garbage;
  Object* callbacks;
  ssize_t tracked_objects;
  ssize_t long_lived_total;
  ssize_t long_lived_pending;
  Link* youngest;
};

template <typename State>
std::optional<Heap> parts_of(Link* youngest) {
  auto& state = *reinterpret_cast<State*>(youngest);
  if (state.youngest != youngest) return {};
  return Heap{state.generations.data(),
              &state.frozen,
              &state.collecting,
              &state.callbacks,
              &state.long_lived_total,
              &state.long_lived_pending,
              py.PySys_GetObject("getobjects") != nullptr};
}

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
std::optional<Heap> Heap::find(const Version& version) {
  const Ref probe(py.PyList_New(0));
  if (!probe) return {};
  Link* head = Link::of(probe.get())->next();
  // An incremental collector keeps a flag in that pointer.
  const bool is_link = head != nullptr && reinterpret_cast<uintptr_t>(head) % alignof(Link) == 0;
  if (!is_link || head->previous() != Link::of(probe.get())) return {};
  if (version.is_before(14)) return parts_of<StateOf38>(head);
  return version.is(14) ? parts_of<StateOf314>(head) : parts_of<StateOf315>(head);
}

bool Heap::matches(const Object* gc_callbacks, const Ref& thresholds) const {
  for (const int index : {kYoungest, kMiddle, kOldest}) {
    if (generations[index].threshold != thresholds.item(index)) return false;
  }
  return *callbacks == gc_callbacks && *long_lived_total >= 0 && *long_lived_pending >= 0;
}

int64_t Heap::count_objects() const {
  if (frozen->objects.next() != &frozen->objects) {
    const int64_t count = generations[kOldest].objects.tail(kMostCounted).count;
    if (count < kMostCounted) return count;
  }
  return *long_lived_total + *long_lived_pending;
}

void Heap::empty_free_lists() const {
  if (lists_every_object) return;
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
