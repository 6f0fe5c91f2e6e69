#include "tests/example_runtime/heap.h"

#include <cstring>
#include <utility>

namespace example {

Object* Heap::allocate(int64_t bytes) {
  Object* object = objects_.emplace_back(std::make_unique<Object>()).get();
  object->payload.reset(std::malloc(bytes));
  object->bytes = bytes;
  object->marked = phase_ != Phase::kIdle;  // It is not part of the snapshot.
  bytes_ += bytes;
  return object;
}

// The write barrier.
void Heap::store(Object* owner, Object*& slot, Object* value) {
  if (phase_ == Phase::kMarking) shade(slot);
  if (owner != nullptr && owner->old && value != nullptr && !value->old) remembered_.insert(owner);
  slot = value;
}

void Heap::shade(Object* object) {
  if (object == nullptr || object->marked) return;
  object->marked = true;
  grey_.push_back(object);
}

void Heap::collect_minor() {
  finish_cycle();
  const auto promote = [](Object* object) {
    for (; object != nullptr && !object->old; object = object->child) object->old = true;
  };
  for (Object* object : roots_) promote(object);
  for (Object* object : remembered_) promote(object->child);
  remembered_.clear();
  std::erase_if(objects_, [this](const auto& object) {
    bytes_ -= object->old ? 0 : object->bytes;
    return !object->old;
  });
}

// One object's worth of the current phase. Only live bytes count as work, also when sweeping, so
// that more garbage cannot slow the collector down.
int64_t Heap::step() {
  if (phase_ == Phase::kIdle) {
    phase_ = Phase::kMarking;
    for (Object* object : roots_) shade(object);
  } else if (phase_ == Phase::kMarking && grey_.empty()) {
    phase_ = Phase::kSweeping;
  } else if (phase_ == Phase::kMarking) {
    const Object* object = grey_.back();
    grey_.pop_back();
    shade(object->child);
    return object->bytes;
  } else if (objects_.empty()) {
    objects_.swap(swept_);
    phase_ = Phase::kIdle;
  } else {
    std::unique_ptr<Object> object = std::move(objects_.front());
    objects_.pop_front();
    if (std::exchange(object->marked, false)) return swept_.emplace_back(std::move(object))->bytes;
    bytes_ -= object->bytes;
    remembered_.erase(object.get());
  }
  return 0;
}

int64_t Heap::advance(int64_t budget) {
  for (const Phase phase = phase_; phase_ == phase && budget > 0;) budget -= step();
  return budget;
}

void Heap::collect_slice(int64_t mark_bytes, int64_t sweep_bytes) {
  double share = 1;
  for (int phases = 0; phases < 3 && share > 0; ++phases) {
    const auto owed = static_cast<double>(phase_ == Phase::kSweeping ? sweep_bytes : mark_bytes);
    share = static_cast<double>(advance(static_cast<int64_t>(share * owed))) / (owed + 1);
  }
}

void Heap::finish_cycle() {
  while (phase_ != Phase::kIdle) step();
}

void Heap::collect_major() {
  finish_cycle();
  step();
  finish_cycle();
}

uint64_t Heap::compact() {
  for (const auto& object : objects_) {
    object->payload.reset(
        std::memcpy(std::malloc(object->bytes), object->payload.get(), object->bytes));
  }
  return objects_.size();
}

}  // namespace example
