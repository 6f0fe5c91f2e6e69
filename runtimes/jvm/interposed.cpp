// The functions of the JVM's that we stand in for. The JDK's libjava calls them through the global
// scope, where a preload comes first, and from a native method, where a thread may wait.
#include "runtimes/jvm/jvm.h"

// How we hear of a JVM that something other than its launcher starts. The helper cannot be started
// inside malloc, and JNI_CreateJavaVM is no help: a host that opens the library asks its handle for
// that, and gets the real one. But as libjava starts it always looks up the signals that end a
// process. It is then in the process and with the user that the JVM will keep. It also keeps the
// JVM's library loaded for good.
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

// What System.gc() calls.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] void JVM_GC() {
  void (*collect)() = nullptr;
  if (gcpace::platform::next_defining("JVM_GC").bind(collect, "JVM_GC")) {
    gcpace::runtimes::collect_for_jvm_program(collect);
  }
}
