// Finds HotSpot's flags, fields and performance counters by name, in the self-describing tables
// that it exports for debuggers. Nothing here calls the JVM, and every result lasts as long as the
// process. Each is null if this JVM lacks it. Any thread.
#pragma once

#include <cstdint>
#include <string_view>

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes::jvm {

class Tables {
 public:
  explicit Tables(const platform::LoadedObject& vm) : vm_(vm) {}

  template <typename Value>
  [[nodiscard]] Value* static_field(std::string_view type, std::string_view name) const {
    return reinterpret_cast<Value*>(find_field(type, name, nullptr));
  }

  // `object` may be null.
  template <typename Value>
  [[nodiscard]] Value* field(char* object, std::string_view type, std::string_view name) const {
    return object != nullptr ? reinterpret_cast<Value*>(find_field(type, name, object)) : nullptr;
  }

  // -1 and 0 if this JVM lacks the field or the type.
  [[nodiscard]] int64_t offset_of(std::string_view type, std::string_view name) const;
  [[nodiscard]] uint64_t size_of(std::string_view type) const;

  // The variable behind -XX:`name`.
  template <typename Value>
  [[nodiscard]] Value* flag(std::string_view name) const {
    return static_cast<Value*>(find_flag(name));
  }

  [[nodiscard]] bool is_set(std::string_view name) const {
    const bool* value = flag<bool>(name);
    return value != nullptr && *value;
  }

  // One of the numbers that jstat shows. There are none under -XX:-UsePerfData.
  [[nodiscard]] const int64_t* counter(std::string_view name) const;

 private:
  // A static field if `object` is null.
  char* find_field(std::string_view type, std::string_view name, char* object) const;
  [[nodiscard]] void* find_flag(std::string_view name) const;

  platform::LoadedObject vm_;
};

// For a value that the JVM's threads write. 0 if it is missing.
template <typename Value>
Value load(const Value* value) {
  Value result{};
  if (value != nullptr) __atomic_load(value, &result, __ATOMIC_ACQUIRE);
  return result;
}

}  // namespace gcpace::runtimes::jvm
