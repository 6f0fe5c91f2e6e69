// A small collected heap that knows nothing of gcpace. Like most, it sees only its own objects, and
// not the malloc memory that each one owns.
//
// It is generational, without moving: a minor collection frees young objects that neither a root
// nor an old object reaches. A major cycle marks a snapshot and then sweeps, in slices or at once.
// The caller holds the world lock for every call.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <deque>
#include <memory>
#include <unordered_set>
#include <vector>

namespace example {

struct Object {
  std::unique_ptr<void, decltype(&std::free)> payload{nullptr, std::free};
  int64_t bytes = 0;
  Object* child = nullptr;  // Written through Heap::store.
  bool old = false;
  bool marked = false;
};

class Heap {
 public:
  explicit Heap(size_t root_count) : roots_(root_count) {}

  // The result must be stored somewhere before the next collection.
  Object* allocate(int64_t bytes);
  Object* root(size_t index) const { return roots_[index]; }
  void set_root(size_t index, Object* object) { store(nullptr, roots_[index], object); }
  void set_child(Object* parent, Object* child) { store(parent, parent->child, child); }

  void collect_minor();
  void collect_major();
  // Does this much marking, or this much sweeping, or a share of each if the phase changes.
  void collect_slice(int64_t mark_bytes, int64_t sweep_bytes);
  // Moves every payload to a fresh block. Returns how many.
  uint64_t compact();

  int64_t bytes() const { return bytes_; }

 private:
  enum class Phase : uint8_t { kIdle, kMarking, kSweeping };

  void store(Object* owner, Object*& slot, Object* value);
  void shade(Object* object);
  // Does up to `budget` bytes of the current phase, and returns what is left when the phase ends.
  int64_t advance(int64_t budget);
  int64_t step();
  void finish_cycle();

  std::vector<Object*> roots_;
  std::deque<std::unique_ptr<Object>> objects_;  // During a sweep, those not yet swept.
  std::deque<std::unique_ptr<Object>> swept_;
  std::unordered_set<Object*> remembered_;  // Old objects that point to young ones.
  std::vector<Object*> grey_;
  Phase phase_ = Phase::kIdle;
  int64_t bytes_ = 0;
};

}  // namespace example
