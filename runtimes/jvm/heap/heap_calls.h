// The methods of java.lang.Runtime that collect and that measure the heap. On a tested version they
// are HotSpot's exports behind those methods, which run no Java code. Nothing fixes the signatures
// of those, so on any other version the methods are called through JNI. Only for the helper.
#pragma once

#include <cstdint>

#include "platform/libraries/loaded_object.h"
#include "runtimes/jvm/api.h"

namespace gcpace::runtimes::jvm {

class HeapCalls {
 public:
  // For a tested version alone.
  bool bind_exports(const platform::LoadedObject& library);
  // Each time that the helper has attached. Unless it is true, nothing below may be called.
  bool enter(Interface* jni);

  void collect() const;
  [[nodiscard]] int64_t used_bytes() const;
  // Waits for the finalizers that are due, for a while. False if none has ever been.
  [[nodiscard]] bool await_finalizers() const;

 private:
  template <typename Result, typename... Arguments>
  Result call(int slot, Arguments... arguments) const;
  [[nodiscard]] void* find_class(const char* its_name) const;

  struct {
    void (*gc)();
    int64_t (*total_memory)();
    int64_t (*free_memory)();
  } exports_{};

  Interface* jni_ = nullptr;
  void* runtime_ = nullptr;  // A global reference, set once the methods are.
  struct {
    void *gc, *total_memory, *free_memory;
  } methods_{};
};

}  // namespace gcpace::runtimes::jvm
