#include "runtimes/jvm/jvm.h"

#include <pthread.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <mutex>

#include "platform/clock.h"
#include "platform/libraries/libc.h"
#include "platform/sync.h"
#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/jvm/collector.h"
#include "runtimes/jvm/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace jvm;  // NOLINT(google-build-using-namespace)
using pacer::Kind;
using platform::LoadedObject;

// Full collections of small objects took 0.6 to 1.6 under every collector, on 17 and 25.
constexpr double kMajorNsPerHeapByte = 0.7;
// A tree whose nodes lie far apart took this many times as long.
constexpr double kWorstGuessFactor = 6;

// A JVM that is destroyed at once may never be seen, and looks like one that is still starting.
// After this many looks, 5 ms apart, the helper looks only when there is a request.
constexpr int kEagerLooks = 400;

// Raising it keeps a host that exits waiting for longer for a collection that cannot end.
constexpr int64_t kExitPatienceNs = 5 * kSecondNs;

// System.exit() calls exit() there, with every other thread of the JVM's stopped for good.
bool on_vm_thread() {
  std::array<char, 16> name{};
  pthread_getname_np(pthread_self(), name.data(), name.size());
  return text_in(name) == "VM Thread";
}

class Jvm final : public Adapter {
 public:
  bool bind(Library& library) override;
  // The launcher will start a JVM for certain, and only now can its threads' arenas be shared.
  void prepare() override {
    if (!has_launcher_) return;
    pacer::share_arenas();
    has_arrived_ = true;
    attach();
  }
  void notice(const LoadedObject& library) {
    if (has_arrived_.exchange(true)) return;
    library_ = library;
    attach();
  }
  void collect_for_program(void (*collect)()) { collector_.collect_for_program(collect); }
  bool wake() override { return true; }
  void serve_on_helper() override;
  [[nodiscard]] pacer::HeapSize heap_size() const override {
    return started_ ? collector_.spaces().heap_size() : pacer::HeapSize{};
  }
  // A thread in the JVM's own code, or in libc on its behalf, may be collecting, or may be what a
  // safepoint is waiting for. One in a JNI library is neither.
  bool may_hold(const void* caller) override {
    if (!started_ || is_exiting_) return false;
    // The JVM never calls us, so this is also where its own collections are noticed.
    const int64_t stamp = collector_.counters().stamp();
    if (noticed_stamp_ != stamp && noticed_stamp_.exchange(stamp) != stamp) {
      collector_.notice_pause();
      pacer::serve_on_helper_soon();
    }
    const std::optional<LoadedObject> object = LoadedObject::try_containing(caller);
    if (!object || object == library_ || object == libc_) return false;
    // Another host has threads that have nothing to do with the JVM, and may outlive it.
    void* jni = nullptr;
    return has_launcher_ || vm_->call(kGetEnv, &jni, kJniVersion) == 0;
  }
  // A JVM does not survive a fork, but the child may start the first.
  void resume_in_child() override {
    pacer::detach(*this);
    has_arrived_ = vm_ != nullptr;
  }

 private:
  void attach();
  bool read_version(const LoadedObject& library);
  [[nodiscard]] Interface* created_vm() const;
  bool find_running_vm();
  bool give_up(std::string_view reason);
  bool start();
  bool has_unreported_major();
  void report_own_collections();
  void serve_attached();
  void visit();
  void on_exit();

  bool has_launcher_ = false;  // Set at start-up.
  std::atomic<bool> has_arrived_{false};
  int looks_ = 0;  // The helper's own.

  // Set before `started_`.
  Interface* vm_ = nullptr;
  int major_ = 0;
  std::array<char, 12> version_{};
  LoadedObject library_;
  LoadedObject libc_;
  Collector collector_;
  std::atomic<bool> started_{false};

  std::atomic<bool> is_visiting_{false};
  std::atomic<bool> is_exiting_{false};
  std::atomic<int64_t> noticed_stamp_{0};
  platform::RecursiveLock lock_;  // Never held across a call to the JVM, which may not return.
  Pauses reported_;               // Guarded by lock_, as is the next.
  int64_t reported_ns_ = 0;
};

constinit Jvm g_jvm;

// A JVM that is loaded later makes itself known through notice().
bool Jvm::bind(Library& library) {
  if (!library.came_with_program) return false;
  if (library.has("JLI_Launch")) {
    has_launcher_ = true;
  } else if (!library.has("gHotSpotVMStructs")) {
    return false;
  } else if (!read_version(library.object) && major_ != 0) {
    pacer::report_unpaced("jvm", text_in(version_), kKnown);
    return false;
  }
  return library.is_complete("jvm", text_in(version_));
}

void Jvm::attach() {
  pacer::RuntimeTraits traits{"jvm", ""};
  traits.frees_late = traits.collects_parallel = traits.needs_helper = true;
  traits.helper_use = pacer::HelperUse::kCallsOut;
  traits.never_loses_an_end = traits.paces_heap = true;
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.worst_guess_factor = kWorstGuessFactor;
  traits.holds_threads = traits.frees_on_own_threads = traits.moves_objects = true;
  if (pacer::attach(*this, traits)) pacer::serve_on_helper_soon();
}

// True if it can be paced.
bool Jvm::read_version(const LoadedObject& library) {
  const Tables tables(library);
  major_ = load(tables.static_field<int>("Abstract_VM_Version", "_vm_major_version"));
  // Fields that the JDK's own debugger does not read are dropped from time to time. It reads this.
  const char* release = load(tables.static_field<char*>("Abstract_VM_Version", "_s_vm_release"));
  if (major_ == 0 && release != nullptr) major_ = major_of(release);
  if (major_ != 0) TextWriter(version_) << int64_t{major_};
  return major_ >= kOldestVersion;
}

bool Jvm::give_up(std::string_view reason) {
  pacer::detach(*this);
  pacer::report_unpaced("jvm", text_in(version_), reason);
  return false;
}

// Null before there is one, and once it has been destroyed.
Interface* Jvm::created_vm() const {
  int (*created_vms)(Interface**, int, int*) = nullptr;
  Interface* vm = nullptr;
  int count = 0;
  const bool exists = library_.bind(created_vms, "JNI_GetCreatedJavaVMs") &&
                      platform::is_relocated(reinterpret_cast<void*>(created_vms)) &&
                      created_vms(&vm, 1, &count) == 0 && count > 0;
  return exists ? vm : nullptr;
}

bool Jvm::find_running_vm() {
  if (!library_) library_ = platform::first_defining("JNI_CreateJavaVM");
  vm_ = created_vm();
  if (vm_ == nullptr) return false;
  if (!read_version(library_)) return give_up(kKnown);
  // Before 21 a JVM counts as created from its first moment, when attaching would crash. Its fourth
  // Java thread starts after that has become safe.
  return major_ >= 21 ||
         load(Tables(library_).static_field<int>("Threads", "_number_of_threads")) >= 4;
}

bool Jvm::start() {
  if (!find_running_vm()) return false;
  const bool is_untested = major_ > kNewestTestedVersion;
  const std::string_view obstacle = collector_.bind(library_, vm_, is_untested);
  if (!obstacle.empty()) return give_up(obstacle);
  pacer::report_version(text_in(version_), is_untested);
  libc_ = platform::find_libc();
  started_ = true;
  if (major_ <= kNewestVersionWithKnownFrames) start_reading_stacks(Tables(library_), vm_);
  // It runs before the destructors of the JVM's library, which were registered earlier.
  static_cast<void>(std::atexit([] { g_jvm.on_exit(); }));
  return true;
}

// A host may call exit() with the JVM still running. Those destructors would then crash a
// collection.
void Jvm::on_exit() {
  if (!pacer::is_attached(*this)) return;
  is_exiting_ = true;
  if (is_visiting_ && created_vm() != nullptr && !on_vm_thread()) {
    platform::wait_until([this] { return !is_visiting_; }, kExitPatienceNs);
  }
  report_own_collections();  // The counters stay mapped after the JVM has ended.
}

bool Jvm::has_unreported_major() {
  const std::lock_guard locked(lock_);
  return collector_.counts_full_pauses() &&
         collector_.counters().read().kinds[kFullPause].ended > reported_.kinds[kFullPause].ended;
}

void Jvm::report_own_collections() {
  if (!pacer::is_attached(*this)) return;
  const std::lock_guard locked(lock_);
  const Pauses now = collector_.counters().read();
  for (const PauseKind kind : {kYoungPause, kCyclePause, kFullPause}) {
    const int64_t count = now.kinds[kind].ended - reported_.kinds[kind].ended;
    if (count <= 0) continue;
    const int64_t mean_ns = (now.kinds[kind].total_ns - reported_.kinds[kind].total_ns) / count;
    const bool major = kind == kFullPause && collector_.counts_full_pauses();
    for (int64_t told = 0; told < count; ++told) {
      pacer::begin_collection(major ? Kind::kMajor : Kind::kMinor);
      pacer::end_collection({.cpu_ns = mean_ns, .began_after_ns = reported_ns_});
    }
    reported_.kinds[kind] = now.kinds[kind];
  }
  reported_ns_ = platform::monotonic_ns();
}

void Jvm::serve_attached() {
  // The pause of a major is judged against the heap that it leaves.
  if (has_unreported_major()) pacer::take_order(collector_.heap_state());
  report_own_collections();
  if (pacer::pending_kind() == Kind::kNone) return;
  const Collector::Outcome outcome = collector_.serve();
  if (outcome == Collector::Outcome::kCollected) {
    const std::lock_guard locked(lock_);
    reported_ = collector_.counters().read();
  } else if (outcome == Collector::Outcome::kRefused) {
    give_up("it has neither System.gc() nor JVMTI");
  }
}

void Jvm::serve_on_helper() {
  if (!started_ && !start()) {
    if (!pacer::is_attached(*this)) return;
    if (!has_launcher_ && looks_ == kEagerLooks) return pacer::decline_order();
    looks_ = std::min(looks_ + 1, kEagerLooks);
    platform::sleep_ns(5 * kMillisecondNs);
    return pacer::serve_on_helper_soon();
  }
  if (pacer::pending_kind() == Kind::kNone && !has_unreported_major()) {
    return report_own_collections();
  }
  if (created_vm() == nullptr) {
    // The launcher is about to exit. Any other host may go on, and bring up another runtime.
    report_own_collections();
    if (!has_launcher_) pacer::detach(*this);
    return;
  }
  is_visiting_ = true;
  if (!is_exiting_) visit();
  is_visiting_ = false;
}

void Jvm::visit() {
  Interface* jni = nullptr;
  AttachArguments arguments{kJniVersion, "gcpace", nullptr};
  if (vm_->call(kAttachCurrentThreadAsDaemon, &jni, &arguments) != 0) return;
  if (collector_.enter(jni)) {
    serve_attached();
  } else {
    pacer::decline_order();
  }
  vm_->call(kDetachCurrentThread);
}

}  // namespace

Adapter& jvm_adapter() { return g_jvm; }

void notice_starting_jvm(const platform::LoadedObject& library) { g_jvm.notice(library); }

void collect_for_jvm_program(void (*collect)()) { g_jvm.collect_for_program(collect); }

}  // namespace gcpace::runtimes
