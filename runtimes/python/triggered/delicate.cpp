#include "runtimes/python/triggered/delicate.h"

#include <algorithm>
#include <string_view>

namespace gcpace::runtimes::cpython {
namespace {

using platform::LoadedObject;

// The standard library's modules whose types hold only values and references.
constexpr auto kPlainModules = std::to_array<std::string_view>(
    {"array", "collections", "datetime", "decimal", "functools", "re", "types", "weakref"});

// Containers that the collector does not track are looked into, down to this depth.
constexpr int kMostDepth = 8;

class Holder {
 public:
  Holder(Survey& survey, Object* held) : survey_(survey), held_(held) {
    // sys.__spec__ is an instance of a class that is written in Python.
    Object* instance = py.PySys_GetObject("__spec__");
    const Type* type = instance != nullptr ? header_of(instance).type : nullptr;
    if (type != nullptr && std::string_view(type->name) == "ModuleSpec")
      of_classes_ = type->deallocate;
  }

  void look_into(Object* container) {
    if (is_delicate(container)) return hold(container);
    ++depth_;
    for_each_referent(container, *this);
    --depth_;
  }

  void operator()(Object* referent) {
    if (survey_.has_seen(referent)) return;
    if (!is_container(referent)) {
      if (is_delicate(referent)) hold(referent);
    } else if (header_of(referent).references == 1 && depth_ < kMostDepth) {
      look_into(referent);
    } else {
      hold(referent);
    }
  }

  [[nodiscard]] bool has_held_all() const { return has_held_all_; }

 private:
  [[nodiscard]] bool is_plain(const Type* type) const {
    if (type->finalize != nullptr || type->legacy_finalize != nullptr) return false;
    while (type->deallocate == of_classes_ && type->base != nullptr) type = type->base;
    const std::string_view name = type->name;
    if (const size_t dot = name.find('.'); dot != std::string_view::npos) {
      return std::ranges::count(kPlainModules, head(name, dot)) > 0;
    }
    return name != "PyCapsule" && LoadedObject::containing(type) == interpreter_;
  }

  bool is_delicate(Object* object) {
    const Type* type = header_of(object).type;
    const Type*& known = plain_[reinterpret_cast<uintptr_t>(type) / sizeof(Type) % plain_.size()];
    if (known != type && !is_plain(type)) return true;
    known = type;
    // A weak reference may have a callback.
    return type->weak_list_offset != 0 &&
           *reinterpret_cast<void**>(reinterpret_cast<char*>(object) + type->weak_list_offset) !=
               nullptr;
  }

  void hold(Object* object) {
    if (object != last_held_) has_held_all_ &= py.PyList_Append(held_, last_held_ = object) == 0;
  }

  Survey& survey_;
  Object* held_;
  Object* last_held_ = nullptr;
  LoadedObject interpreter_ = LoadedObject::containing(header_of(held_).type);
  void (*of_classes_)(Object*) = nullptr;  // How instances of a class of Python's are freed.
  std::array<const Type*, 251> plain_{};
  int depth_ = 0;
  bool has_held_all_ = true;
};

}  // namespace

bool hold_delicate_objects(Survey& survey, Link& dead, Object* held) {
  Holder holder(survey, held);
  for (Link* link = dead.next(); link != &dead; link = link->next())
    holder.look_into(object_at(link));
  return holder.has_held_all();
}

}  // namespace gcpace::runtimes::cpython
