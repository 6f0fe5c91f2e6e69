// A built-in adapter: a runtime that also knows how to find itself in the process.
#pragma once

#include "pacer/runtime.h"
#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes {

struct Found {
  std::string_view name;  // Empty if there is none.
  std::string_view version;
};

// A loaded object that may be a runtime.
struct Library {
  platform::LoadedObject object;
  platform::LoadedObject program;

  [[nodiscard]] bool has(const char* name) const { return object.find(name) != nullptr; }

  // Remembers the first name that is missing.
  template <typename Pointer>
  void need(Pointer& pointer, const char* name) {
    if (!object.bind(pointer, name) && missing == nullptr) missing = name;
  }

  // A program that uses a library's variable holds the live copy of it.
  template <typename Pointer>
  bool want_variable(Pointer& pointer, const char* name) {
    return program.bind(pointer, name) || object.bind(pointer, name);
  }
  template <typename Pointer>
  void need_variable(Pointer& pointer, const char* name) {
    if (!want_variable(pointer, name) && missing == nullptr) missing = name;
  }

  // Names the runtime. False, with the reason in the summary, if need() missed anything.
  [[nodiscard]] bool is_complete(std::string_view runtime, std::string_view version);

  bool came_with_program = false;
  const char* missing = nullptr;
  Found found{};
};

// bind() and approach() may run inside malloc, with the same limits as wake().
class Adapter : public pacer::Runtime {
 public:
  // Looks up the runtime's symbols. False if the library is something else, or cannot be paced.
  // It must have called is_complete() to return true.
  virtual bool bind(Library& /*library*/) { return false; }

  // For a library that came with the program: in our constructor, before any of its code has run.
  virtual void prepare() {}

  // Called often while no runtime is attached, and only while the library is sure to be loaded.
  // Once the runtime is up, it arranges for pacer::attach() to be called at a safe point.
  virtual void approach() {}

 protected:
  ~Adapter() = default;
};

}  // namespace gcpace::runtimes
