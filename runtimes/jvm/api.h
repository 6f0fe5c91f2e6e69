// The parts of JNI and JVMTI that the adapter uses. Their specifications fix every slot here.
#pragma once

#include <algorithm>
#include <cstdint>

#include "platform/text.h"

namespace gcpace::runtimes::jvm {

inline constexpr int64_t kOldestVersion = 17;
inline constexpr int64_t kNewestTestedVersion = 27;
inline constexpr int64_t kNewestVersionWithKnownFrames = 25;
inline constexpr const char* kKnown = "only HotSpot from version 17 is known";

// Of a version such as "25.0.1+8" or "28-ea". 0 if there is none.
inline int major_of(std::string_view version) {
  const auto major = parse_count(head(version, version.find_first_of(".-+")));
  return static_cast<int>(std::min<int64_t>(major.value_or(0), INT32_MAX));
}

// Each interface is a pointer to a table of functions. Most return an int, 0 for success.
struct Interface {
  void* const* functions;

  template <typename Result = int, typename... Arguments>
  Result call(int slot, Arguments... arguments) {
    using Function = Result (*)(Interface*, Arguments...);
    return reinterpret_cast<Function>(functions[slot])(this, arguments...);
  }
};

// JavaVM.
inline constexpr int kDetachCurrentThread = 5;
inline constexpr int kGetEnv = 6;
inline constexpr int kAttachCurrentThreadAsDaemon = 7;
inline constexpr int kJniVersion = 0x00010008;
inline constexpr int kNoSuchVersion = -3;  // Other errors pass once the JVM is fully up.
struct AttachArguments {
  int version;
  const char* name;
  void* group;
};

// JNIEnv.
inline constexpr int kExceptionClear = 17;
inline constexpr int kNewGlobalRef = 21;
inline constexpr int kGetObjectClass = 31;
inline constexpr int kGetMethodId = 33;
inline constexpr int kCallLongMethodA = 54;
inline constexpr int kCallVoidMethodA = 63;
inline constexpr int kGetStaticMethodId = 113;
inline constexpr int kCallStaticObjectMethodA = 116;
inline constexpr int kGetStaticFieldId = 144;
inline constexpr int kGetStaticIntField = 150;
inline constexpr int kNewStringUtf = 167;
union Argument {
  int64_t number = 0;
  void* object;
};

// jvmtiEnv.
inline constexpr int kJvmtiVersion = 0x30010200;
inline constexpr int kForceGarbageCollection = 107;

}  // namespace gcpace::runtimes::jvm
