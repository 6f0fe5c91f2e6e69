#include "runtimes/jvm/heap/heap_calls.h"

#include <algorithm>
#include <array>

#include "platform/sync.h"
#include "policy/scales.h"

namespace gcpace::runtimes::jvm {
namespace {

constexpr const Argument* kNoArguments = nullptr;

}  // namespace

bool HeapCalls::bind_exports(const platform::LoadedObject& library) {
  return library.bind(exports_.gc, "JVM_GC") &&
         library.bind(exports_.total_memory, "JVM_TotalMemory") &&
         library.bind(exports_.free_memory, "JVM_FreeMemory");
}

// An exception that stayed pending would reach the program's handler when the helper detaches.
template <typename Result, typename... Arguments>
Result HeapCalls::call(int slot, Arguments... arguments) const {
  const auto result = jni_->call<Result>(slot, arguments...);
  jni_->call<void>(kExceptionClear);
  return result;
}

// FindClass would ask the system class loader, which may be the program's own code.
void* HeapCalls::find_class(const char* its_name) const {
  void* name = call<void*>(kNewStringUtf, its_name);
  if (name == nullptr) return nullptr;
  void* classes = call<void*>(kGetObjectClass, call<void*>(kGetObjectClass, name));
  void* for_name = call<void*>(kGetStaticMethodId, classes, "forName",
                               "(Ljava/lang/String;ZLjava/lang/ClassLoader;)Ljava/lang/Class;");
  if (for_name == nullptr) return nullptr;
  const std::array<Argument, 3> arguments = {{{.object = name}, {}, {}}};
  return call<void*>(kCallStaticObjectMethodA, classes, for_name, arguments.data());
}

bool HeapCalls::enter(Interface* jni) {
  jni_ = jni;
  if (exports_.gc != nullptr || runtime_ != nullptr) return true;
  void* type = find_class("java.lang.Runtime");
  if (type == nullptr) return false;
  void* get = call<void*>(kGetStaticMethodId, type, "getRuntime", "()Ljava/lang/Runtime;");
  methods_ = {call<void*>(kGetMethodId, type, "gc", "()V"),
              call<void*>(kGetMethodId, type, "totalMemory", "()J"),
              call<void*>(kGetMethodId, type, "freeMemory", "()J")};
  const std::array found = {get, methods_.gc, methods_.total_memory, methods_.free_memory};
  if (std::ranges::count(found, nullptr) > 0) return false;
  runtime_ =
      call<void*>(kNewGlobalRef, call<void*>(kCallStaticObjectMethodA, type, get, kNoArguments));
  return runtime_ != nullptr;
}

void HeapCalls::collect() const {
  if (exports_.gc != nullptr) return exports_.gc();
  jni_->call<void>(kCallVoidMethodA, runtime_, methods_.gc, kNoArguments);
  jni_->call<void>(kExceptionClear);
}

// These are the counts behind MemoryMXBean, which would load its whole module.
bool HeapCalls::await_finalizers() const {
  void* type = find_class("jdk.internal.misc.VM");
  if (type == nullptr) return false;
  const auto is_any = [&](void* field) {
    return field != nullptr && call<int32_t>(kGetStaticIntField, type, field) > 0;
  };
  void* due = call<void*>(kGetStaticFieldId, type, "finalRefCount", "I");
  platform::wait_until([&] { return !is_any(due); }, policy::kRecentNs);
  return is_any(call<void*>(kGetStaticFieldId, type, "peakFinalRefCount", "I"));
}

int64_t HeapCalls::used_bytes() const {
  if (exports_.gc != nullptr) return exports_.total_memory() - exports_.free_memory();
  const auto ask = [this](void* method) {
    return call<int64_t>(kCallLongMethodA, runtime_, method, kNoArguments);
  };
  return ask(methods_.total_memory) - ask(methods_.free_memory);
}

}  // namespace gcpace::runtimes::jvm
