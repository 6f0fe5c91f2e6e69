// How we hear of a JVM that something other than its launcher starts. The helper cannot be started
// inside malloc, and JNI_CreateJavaVM is no help: a host that opens the library asks its handle for
// that, and gets the real one. But the JDK's libjava calls the JVM through the global scope, where
// a preload comes first, and as it starts it always looks up the signals that end a process. It is
// then in a native method, in the process and with the user that the JVM will keep. It also keeps
// the JVM's library loaded for good.
#include "runtimes/jvm/jvm.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] int JVM_FindSignal(const char* name) {
  const auto library = gcpace::platform::next_defining("JVM_FindSignal");
  int (*find_signal)(const char*) = nullptr;
  if (!library.bind(find_signal, "JVM_FindSignal")) return -1;
  if (library.find("JNI_GetCreatedJavaVMs") != nullptr) {
    gcpace::runtimes::notice_starting_jvm(library);
  }
  return find_signal(name);
}
