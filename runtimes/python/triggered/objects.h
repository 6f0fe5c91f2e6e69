// The start of Python's objects and types, as it is from 3.8 to 3.15 with the GIL. Needs the GIL.
#pragma once

#include <array>

#include "runtimes/python/triggered/heap.h"

namespace gcpace::runtimes::cpython {

// PyTypeObject. The arrays are of fields that we do not read.
struct Type {
  static constexpr unsigned long kIsOnHeap = 1UL << 9;
  static constexpr unsigned long kHasCollector = 1UL << 14;

  std::array<void*, 3> header;
  const char* name;
  std::array<ssize_t, 2> sizes;
  void (*deallocate)(Object*);
  std::array<void*, 14> up_to_buffer;
  unsigned long flags;
  const char* doc;
  int (*traverse)(Object*, int (*visit)(Object*, void*), void*);
  std::array<void*, 2> up_to_comparison;
  ssize_t weak_list_offset;
  std::array<void*, 5> up_to_getters;
  const Type* base;
  std::array<void*, 8> up_to_free;
  int (*is_container)(Object*);
  std::array<void*, 5> up_to_weak_list;
  void (*legacy_finalize)(Object*);
  unsigned version;
  void (*finalize)(Object*);
};
static_assert(offsetof(Type, traverse) == 184 && offsetof(Type, finalize) == 392);

struct Header {
  uint32_t references;  // The low half, on the machines that gcpace runs on.
  const Type* type;
};

inline const Header& header_of(Object* object) { return *reinterpret_cast<const Header*>(object); }
inline Object* object_at(Link* link) { return reinterpret_cast<Object*>(link + 1); }

// Whether it has a Link.
inline bool is_container(Object* object) {
  const Type& type = *header_of(object).type;
  return (type.flags & Type::kHasCollector) != 0 &&
         (type.is_container == nullptr || type.is_container(object) != 0);
}

// Shows `visit` each object that this container refers to.
template <typename Visit>
void for_each_referent(Object* container, Visit& visit) {
  const auto call = [](Object* referent, void* context) {
    (*static_cast<Visit*>(context))(referent);
    return 0;
  };
  header_of(container).type->traverse(container, call, &visit);
}

}  // namespace gcpace::runtimes::cpython
