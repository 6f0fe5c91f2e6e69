#include "runtimes/python/triggered/survey.h"

#include <string_view>

namespace gcpace::runtimes::cpython {
namespace {

constexpr int kRegionBits = 20;
// With its Link, no container is smaller than this.
constexpr int kCellBits = 5;
constexpr size_t kCellsPerRegion = size_t{1} << (kRegionBits - kCellBits);
// Half of the slots stay empty, which allows for a heap of 32 GiB.
constexpr int kSlotBits = 16;
constexpr uint32_t kSlots = uint32_t{1} << kSlotBits;

// A cell has two flags, and the low bits of the references that no container accounts for.
constexpr uint8_t kSeen = 0x80;
constexpr uint8_t kReached = 0x40;
constexpr uint8_t kCount = 0x3F;

// From 3.14 a frame shows references that it has only borrowed, so the count can fall below zero.
bool is_root(uint8_t cell) { return (cell & kCount) > 0 && (cell & kCount) <= kCount / 2; }

uint32_t region_of(Object* object) {
  return static_cast<uint32_t>(reinterpret_cast<uintptr_t>(object) >> kRegionBits) + 1;
}

size_t place_of(Object* object, uint32_t region_place) {
  return region_place * kCellsPerRegion +
         (reinterpret_cast<uintptr_t>(object) >> kCellBits) % kCellsPerRegion;
}

template <typename Visit>
bool all_of(const Heap& heap, Visit visit) {
  for (const int generation : {kOldest, kMiddle, kYoungest}) {
    Link& list = heap.generations[generation].objects;
    for (Link* link = list.next(); link != &list; link = link->next()) {
      if (!visit(object_at(link))) return false;
    }
  }
  return true;
}

}  // namespace

bool Survey::is_possible(const Heap& heap) {
  const Ref probe(py.PyList_New(0));
  if (heap.lists_every_object || !probe) return false;
  const Type* type = header_of(probe.get()).type;
  return header_of(probe.get()).references == 1 && type->flags == py.PyType_GetFlags(type) &&
         std::string_view(type->name) == "list";
}

Survey::Region& Survey::find_region(uint32_t number) {
  uint32_t slot = (number * 0x9E3779B1U) >> (32 - kSlotBits);
  while (regions_[slot].number != number && regions_[slot].number != 0) slot = (slot + 1) % kSlots;
  return regions_[slot];
}

uint8_t* Survey::cell_of(Object* object) {
  if (const uint32_t number = region_of(object); number != last_.number) {
    const Region& region = find_region(number);
    if (region.number == 0) return nullptr;
    last_ = region;
  }
  uint8_t& cell = cells_[place_of(object, last_.place)];
  return cell != 0 ? &cell : nullptr;
}

bool Survey::add(Object* object) {
  if (const uint32_t number = region_of(object); number != last_.number) {
    Region& region = find_region(number);
    if (region.number == 0) {
      if (region_count_ == kSlots / 2 || !cells_.reserve((region_count_ + 1) * kCellsPerRegion)) {
        return false;
      }
      region = {number, region_count_++};
    }
    last_ = region;
  }
  cells_[place_of(object, last_.place)] = kSeen | (header_of(object).references & kCount);
  ++dead_;
  return true;
}

bool Survey::reach_from(Object* root) {
  size_t depth = 0;
  bool has_room = true;
  auto reach = [&](Object* object) {
    uint8_t* cell = cell_of(object);
    // The object just after a container can fall in the same cell.
    if (cell == nullptr || (*cell & kReached) != 0 || !is_container(object)) return;
    *cell |= kReached;
    --dead_;
    has_room &= stack_.reserve(depth + 1);
    if (has_room) stack_[depth++] = object;
  };
  reach(root);
  while (has_room && depth > 0) for_each_referent(stack_[--depth], reach);
  return has_room;
}

bool Survey::run(const Heap& heap) {
  auto account_for = [this](Object* referent) {
    if (uint8_t* cell = cell_of(referent)) *cell = kSeen | ((*cell - 1) & kCount);
  };
  const auto subtract = [&](Object* object) {
    for_each_referent(object, account_for);
    return true;
  };
  const auto reach = [this](Object* object) {
    const uint8_t* cell = cell_of(object);
    return cell == nullptr || (*cell & kReached) != 0 || !is_root(*cell) || reach_from(object);
  };
  return regions_.reserve(kSlots) && stack_.reserve(kSlots) &&
         all_of(heap, [this](Object* object) { return add(object); }) && all_of(heap, subtract) &&
         all_of(heap, reach);
}

int64_t Survey::take_dead(Link& list, Link* end, Link& dead) {
  int64_t taken = 0;
  for (Link* link = list.next(); link != end && dead_ > 0;) {
    Link* next = link->next();
    if (const uint8_t* cell = cell_of(object_at(link));
        cell != nullptr && (*cell & kReached) == 0) {
      dead.append(link, link);
      ++taken;
      --dead_;
    }
    link = next;
  }
  return taken;
}

}  // namespace gcpace::runtimes::cpython
