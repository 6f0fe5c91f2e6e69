// HotSpot 17 to 25, under its own launcher. The helper attaches for the length of each collection,
// and calls JVMTI's ForceGarbageCollection, which -XX:+DisableExplicitGC does not affect.
#include <atomic>
#include <cstring>

#include "platform/sync.h"
#include "platform/text.h"
#include "runtimes/adapter.h"
#include "runtimes/jvm_api.h"

namespace gcpace::runtimes {
namespace {

using namespace jvm;  // NOLINT(google-build-using-namespace)
using pacer::Kind;
using platform::LoadedObject;

// Before 21, a call that meets a thread in a JNI critical region returns without collecting.
constexpr int kCollectionTries = 50;

// A static int of HotSpot's, from the self-describing table that it exports for debuggers.
const int* find_static_int(const LoadedObject& vm, const char* type, const char* field) {
  const char* const* table = nullptr;
  const uint64_t* stride = nullptr;
  const uint64_t* type_at = nullptr;
  const uint64_t* field_at = nullptr;
  const uint64_t* address_at = nullptr;
  if (!vm.bind(table, "gHotSpotVMStructs") || *table == nullptr ||
      !vm.bind(stride, "gHotSpotVMStructEntryArrayStride") || *stride == 0 ||
      !vm.bind(type_at, "gHotSpotVMStructEntryTypeNameOffset") ||
      !vm.bind(field_at, "gHotSpotVMStructEntryFieldNameOffset") ||
      !vm.bind(address_at, "gHotSpotVMStructEntryAddressOffset")) {
    return nullptr;
  }
  for (const char* entry = *table;; entry += *stride) {
    const auto read = [entry](const uint64_t* at) {
      return *reinterpret_cast<const char* const*>(entry + *at);
    };
    if (read(type_at) == nullptr) return nullptr;
    if (std::strcmp(read(type_at), type) == 0 && std::strcmp(read(field_at), field) == 0) {
      return reinterpret_cast<const int*>(read(address_at));
    }
  }
}

class Jvm final : public Adapter {
 public:
  bool bind(Library& library) override {
    if (library.has("JNI_CreateJavaVM")) {
      pacer::report_unpaced("jvm", "", "only a JVM that the java launcher starts is");
    }
    return library.came_with_program && library.has("JLI_Launch") && library.is_complete("jvm", "");
  }
  // The JVM never calls us, so this is the only chance to start the helper.
  void prepare() override {
    pacer::RuntimeTraits traits{"jvm", ""};
    traits.frees_late = traits.collects_parallel = traits.needs_helper = true;
    traits.holds_threads = pacer::RuntimeTraits::Hold::kWhenAhead;
    if (pacer::attach(*this, traits)) pacer::serve_on_helper_soon();
  }
  bool wake() override { return true; }
  void serve_on_helper() override;
  // A thread in the JVM's own code, or in libc on its behalf, may be collecting, or may be what a
  // safepoint is waiting for. One in a JNI library is neither.
  bool may_hold(const void* caller) override {
    const LoadedObject object = LoadedObject::containing(caller);
    return observing_ && !(object == library_) && !(object == libc_);
  }
  // A JVM does not survive a fork. It only ever execs after one.
  void resume_in_child() override { pacer::detach(*this); }

 private:
  bool find_running_vm();
  bool give_up(std::string_view reason);
  bool start_observing();
  void collect();

  // The helper's own.
  Interface* vm_ = nullptr;
  Interface* jvmti_ = nullptr;
  std::array<char, 8> version_{};

  // Set before `observing_`.
  LoadedObject library_;
  LoadedObject libc_;
  std::atomic<bool> observing_{false};
  std::atomic<int64_t> pauses_{0};
};

constinit Jvm g_jvm;

bool Jvm::give_up(std::string_view reason) {
  pacer::detach(*this);
  pacer::report_unpaced("jvm", text_in(version_), reason);
  return false;
}

bool Jvm::find_running_vm() {
  if (!library_) library_ = platform::first_defining("JNI_CreateJavaVM");
  // It is listed before it is relocated, and found by address only afterwards.
  int (*created_vms)(Interface**, int, int*) = nullptr;
  int count = 0;
  if (!library_.bind(created_vms, "JNI_GetCreatedJavaVMs") ||
      !LoadedObject::containing(reinterpret_cast<void*>(created_vms)) ||
      created_vms(&vm_, 1, &count) != 0 || count == 0) {
    return false;
  }
  if (observing_) return true;
  const int* major = find_static_int(library_, "Abstract_VM_Version", "_vm_major_version");
  if (major != nullptr) TextWriter(version_) << int64_t{*major};
  if (major == nullptr || *major < kOldestVersion || *major > kNewestVersion) {
    return give_up(kKnown);
  }
  // Before 21 a JVM counts as created from its first moment, when attaching would crash. Its fourth
  // Java thread starts after that has become safe.
  const int* threads = find_static_int(library_, "Threads", "_number_of_threads");
  return *major >= 21 || (threads != nullptr && __atomic_load_n(threads, __ATOMIC_ACQUIRE) >= 4);
}

bool Jvm::start_observing() {
  if (vm_->call(kGetEnv, &jvmti_, kJvmtiVersion) != 0) return false;  // Until it is fully up.
  Callbacks callbacks{};
  callbacks[kVmDeath - kFirstEvent] = [] { pacer::detach(g_jvm); };
  // Only pauses are reported, and not their kind.
  callbacks[kCollectionStart - kFirstEvent] = [] {
    ++g_jvm.pauses_;
    pacer::begin_collection(Kind::kMinor);
  };
  callbacks[kCollectionFinish - kFirstEvent] = [] { pacer::end_collection(); };
  int error = jvmti_->call(kAddCapabilities, &kCollectionEvents) |
              jvmti_->call(kSetEventCallbacks, &callbacks, int{sizeof callbacks});
  for (const int event : {kVmDeath, kCollectionFinish, kCollectionStart}) {
    error |= jvmti_->call_variadic(kSetEventNotificationMode, 1, event);
  }
  if (error != 0) return give_up("JVMTI refused its collection events");
  pacer::report_version(text_in(version_));
  libc_ = platform::first_defining("gnu_get_libc_version");
  observing_ = true;
  return true;
}

void Jvm::collect() {
  pacer::begin_own_collection(Kind::kMajor);
  const int64_t pauses = pauses_;
  for (int tried = 0; tried < kCollectionTries && pauses_ == pauses; ++tried) {
    if (tried > 0) platform::sleep_ns(kMillisecondNs / 10);
    if (jvmti_->call(kForceGarbageCollection) != 0) break;
  }
  pacer::await_late_frees();  // Cleaners run on threads of their own.
  pacer::end_collection();
}

void Jvm::serve_on_helper() {
  if (observing_ && pacer::pending_kind() == Kind::kNone) return;
  void* jni = nullptr;
  AttachArguments arguments{kJniVersion, "gcpace", nullptr};
  if (find_running_vm() && vm_->call(kAttachCurrentThreadAsDaemon, &jni, &arguments) == 0) {
    if ((observing_ || start_observing()) && pacer::pending_kind() != Kind::kNone) collect();
    vm_->call(kDetachCurrentThread);
  }
  if (!observing_ && pacer::is_attached(*this)) {
    platform::sleep_ns(5 * kMillisecondNs);
    pacer::serve_on_helper_soon();
  }
}

}  // namespace

Adapter& jvm_adapter() { return g_jvm; }

}  // namespace gcpace::runtimes
