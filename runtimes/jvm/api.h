// The parts of JNI and JVMTI that the adapter uses. Their specifications fix every slot here.
#pragma once

#include <cstdint>

namespace gcpace::runtimes::jvm {

inline constexpr int64_t kOldestVersion = 17;
inline constexpr int64_t kNewestVersion = 25;
inline constexpr const char* kKnown = "only HotSpot 17 to 25 is known";

// Both interfaces are a pointer to a table of functions that return an int, 0 for success.
struct Interface {
  void* const* functions;

  template <typename... Arguments>
  int call(int slot, Arguments... arguments) {
    return reinterpret_cast<int (*)(Interface*, Arguments...)>(functions[slot])(this, arguments...);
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

// jvmtiEnv.
inline constexpr int kJvmtiVersion = 0x30010200;
inline constexpr int kForceGarbageCollection = 107;

}  // namespace gcpace::runtimes::jvm
