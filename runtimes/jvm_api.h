// The parts of JNI and JVMTI that the adapter uses. Their specifications fix every slot here.
#pragma once

#include <array>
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
  int call_variadic(int slot, int first, int second) {
    return reinterpret_cast<int (*)(Interface*, int, int, void*, ...)>(functions[slot])(
        this, first, second, nullptr);
  }
};

// JavaVM.
inline constexpr int kDetachCurrentThread = 5;
inline constexpr int kGetEnv = 6;
inline constexpr int kAttachCurrentThreadAsDaemon = 7;
inline constexpr int kJniVersion = 0x00010008;
struct AttachArguments {
  int version;
  const char* name;
  void* group;
};

// jvmtiEnv.
inline constexpr int kJvmtiVersion = 0x30010200;
inline constexpr int kSetEventNotificationMode = 1;
inline constexpr int kForceGarbageCollection = 107;
inline constexpr int kSetEventCallbacks = 121;
inline constexpr int kAddCapabilities = 141;

inline constexpr int kFirstEvent = 50;
inline constexpr int kVmDeath = 51;
inline constexpr int kCollectionStart = 81;
inline constexpr int kCollectionFinish = 82;
using Callbacks = std::array<void (*)(), kCollectionFinish - kFirstEvent + 1>;

using Capabilities = std::array<uint32_t, 4>;
inline constexpr Capabilities kCollectionEvents = {1U << 31};

}  // namespace gcpace::runtimes::jvm
