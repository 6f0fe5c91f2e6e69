// Node 18 to 22. Each thread has an isolate of its own. The helper interrupts those that have been
// allocating, and each collects on its own thread.
#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>

#include "platform/sync.h"
#include "platform/text.h"
#include "runtimes/adapter.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

struct Isolate;
struct Environment;

constexpr int64_t kOldestV8 = 10;
constexpr int64_t kNewestV8 = 12;
constexpr int kCriticalPressure = 2;
constexpr int kYoungCollections = 1 | 2;  // v8::GCType
constexpr int kMarkSweepCompact = 4;

// An isolate answers within microseconds unless it is in a long native call.
constexpr int64_t kAnswerPatienceNs = 50 * kMillisecondNs;

struct Api {
  using GcCallback = void (*)(Isolate*, int type, int flags, void*);
  const volatile bool* initialized;  // Until then, V8 10 would read somebody else's thread key.
  Isolate* (*current_isolate)();
  bool (*in_context)(Isolate*);
  void (*interrupt_isolate)(Isolate*, void (*)(Isolate*, void*), void*);
  void (*open_handle_scope)(void*, Isolate*);
  void (*close_handle_scope)(void*);
  void* (*current_context)(Isolate*);
  void (*add_prologue)(Isolate*, GcCallback, void*, int types);
  void (*add_epilogue)(Isolate*, GcCallback, void*, int types);
  void (*notify_pressure)(Isolate*, int level);
  Environment* (*environment_of)(void* context);
  void (*add_cleanup_hook)(Isolate*, void (*)(void*), void*);
  void (*interrupt_environment)(Environment*, void (*)(void*), void*);
};

constinit Api v8{};

// A JavaScript thread, from its first interrupt to its environment's clean-up.
struct Thread {
  enum class Turn : uint8_t { kNone, kAsked, kCollecting };
  Environment* environment = nullptr;  // Guarded by Node::lock_.
  Isolate* isolate = nullptr;
  std::atomic<bool> allocated{false};
  std::atomic<Turn> turn{Turn::kNone};
};

enum class Greeting : uint8_t { kNotYet, kSent, kOver };
[[gnu::tls_model("initial-exec")]] constinit thread_local Greeting t_greeting = Greeting::kNotYet;
[[gnu::tls_model("initial-exec")]] constinit thread_local Thread* t_thread = nullptr;

class Node final : public Adapter {
 public:
  bool bind(Library& library) override;
  void approach() override { greet_this_thread(); }
  bool wake() override { return true; }
  void serve_on_helper() override;
  bool may_hold(const void* /*caller*/) override {
    if (t_thread == nullptr) {
      greet_this_thread();
      return false;
    }
    t_thread->allocated = true;
    return t_thread->turn == Thread::Turn::kNone && !t_collecting;
  }
  void resume_in_child() override { pacer::detach(*this); }  // Node only ever execs after a fork.

 private:
  enum class Round : uint8_t { kClosed, kAsked, kBegun };

  static void greet_this_thread();
  static void on_greeting(Isolate* isolate, void* unused);
  static void on_cleanup(void* thread);
  static void on_turn(void* thread);
  static void on_prologue(Isolate* isolate, int type, int flags, void* unused);
  static void on_epilogue(Isolate* isolate, int type, int flags, void* unused);
  bool anybody(Thread::Turn turn) const {
    return std::ranges::any_of(threads_,
                               [turn](const Thread& thread) { return thread.turn == turn; });
  }

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local bool t_collecting = false;

  std::array<char, 24> version_{};
  platform::RecursiveLock lock_;
  std::array<Thread, 256> threads_{};
  std::atomic<int> thread_count_{0};
  Round round_ = Round::kClosed;  // Guarded by lock_.
};

constinit Node g_node;

bool Node::bind(Library& library) {
  const char* (*get_version)() = nullptr;
  if (!library.has("node_module_register") ||
      !library.object.bind(get_version, "_ZN2v82V810GetVersionEv")) {
    return false;
  }
  std::string_view version = get_version();
  TextWriter(version_) << "V8 " << head(version, version.find('-'));
  const int64_t major = parse_count(take_until(version, '.')).value_or(0);
  if (major < kOldestV8 || major > kNewestV8) {
    pacer::report_unpaced("node", text_in(version_), "only Node 18 to 22 are known");
    return false;
  }
  library.need_variable(v8.initialized, "_ZN4node11per_process14v8_initializedE");
  library.need(v8.current_isolate, "_ZN2v87Isolate13TryGetCurrentEv");
  library.need(v8.in_context, "_ZN2v87Isolate9InContextEv");
  library.need(v8.interrupt_isolate, "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_");
  library.need(v8.open_handle_scope, "_ZN2v811HandleScopeC1EPNS_7IsolateE");
  library.need(v8.close_handle_scope, "_ZN2v811HandleScopeD1Ev");
  library.need(v8.current_context, "_ZN2v87Isolate17GetCurrentContextEv");
  library.need(
      v8.add_prologue,
      "_ZN2v87Isolate21AddGCPrologueCallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEPvES4_S2_");
  library.need(
      v8.add_epilogue,
      "_ZN2v87Isolate21AddGCEpilogueCallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEPvES4_S2_");
  library.need(v8.notify_pressure,
               "_ZN2v87Isolate26MemoryPressureNotificationENS_19MemoryPressureLevelE");
  library.need(v8.environment_of, "_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE");
  library.need(v8.add_cleanup_hook, "_ZN4node25AddEnvironmentCleanupHookEPN2v87IsolateEPFvPvES3_");
  library.need(v8.interrupt_environment, "_ZN4node16RequestInterruptEPNS_11EnvironmentEPFvPvES2_");
  return library.is_complete("node", text_in(version_));
}

// Only its own thread can be sure that an isolate still exists, so this one interrupt is sent from
// the hook, while the isolate starts up. It takes a recursive lock of V8's, which no holder keeps
// while waiting for anything.
void Node::greet_this_thread() {
  if (t_greeting != Greeting::kNotYet || !*v8.initialized) return;
  t_greeting = Greeting::kSent;
  Isolate* isolate = v8.current_isolate();
  if (isolate != nullptr && v8.in_context(isolate)) {
    v8.interrupt_isolate(isolate, on_greeting, nullptr);
  } else {
    t_greeting = Greeting::kNotYet;
  }
}

void Node::on_greeting(Isolate* isolate, void* /*unused*/) {
  Node& self = g_node;
  if (t_greeting == Greeting::kOver) return;  // Another thread had entered this isolate.
  std::array<void*, 8> scope{};               // A v8::HandleScope takes at most four.
  v8.open_handle_scope(&scope, isolate);
  Environment* environment =
      v8.in_context(isolate) ? v8.environment_of(v8.current_context(isolate)) : nullptr;
  v8.close_handle_scope(&scope);
  t_greeting = environment != nullptr ? Greeting::kOver : Greeting::kNotYet;
  if (environment == nullptr) return;

  pacer::RuntimeTraits traits{"node", text_in(self.version_)};
  traits.frees_late = traits.collects_parallel = traits.needs_helper = true;
  traits.holds_threads = pacer::RuntimeTraits::Hold::kWhenAhead;
  if (!pacer::attach(self, traits) && !pacer::is_attached(self)) return;

  const std::lock_guard locked(self.lock_);
  auto* thread = std::ranges::find(self.threads_, nullptr, &Thread::environment);
  if (thread == self.threads_.end()) return;
  v8.add_cleanup_hook(isolate, on_cleanup, thread);
  v8.add_prologue(isolate, on_prologue, nullptr, kYoungCollections | kMarkSweepCompact);
  v8.add_epilogue(isolate, on_epilogue, nullptr, kYoungCollections | kMarkSweepCompact);
  thread->environment = environment;
  thread->isolate = isolate;
  thread->allocated = true;
  ++self.thread_count_;
  t_thread = thread;
}

void Node::on_cleanup(void* /*thread*/) {
  const std::lock_guard locked(g_node.lock_);
  t_thread->environment = nullptr;
  t_thread->turn = Thread::Turn::kNone;
  t_thread = nullptr;
  if (--g_node.thread_count_ == 0) pacer::detach(g_node);
}

void Node::on_prologue(Isolate* /*isolate*/, int type, int /*flags*/, void* /*unused*/) {
  t_collecting = t_thread != nullptr && pacer::is_attached(g_node);
  // With workers, one isolate's full collection leaves the others' garbage.
  const bool whole = type == kMarkSweepCompact && g_node.thread_count_ == 1;
  if (t_collecting) pacer::begin_collection(whole ? Kind::kMajor : Kind::kMinor);
}

void Node::on_epilogue(Isolate* /*isolate*/, int /*type*/, int /*flags*/, void* /*unused*/) {
  if (t_collecting) pacer::end_collection();
  t_collecting = false;
}

void Node::on_turn(void* /*thread*/) {
  Thread* thread = t_thread;
  {
    const std::lock_guard locked(g_node.lock_);
    if (thread == nullptr || thread->turn != Thread::Turn::kAsked) return;
    thread->turn = Thread::Turn::kCollecting;
    // One that answers after its round has closed is reported like a collection of its own.
    if (g_node.round_ == Round::kAsked) {
      pacer::begin_own_collection(Kind::kMajor);
      g_node.round_ = Round::kBegun;
    }
  }
  v8.notify_pressure(thread->isolate, kCriticalPressure);
  thread->turn = Thread::Turn::kNone;
}

void Node::serve_on_helper() {
  if (pacer::pending_kind() == Kind::kNone) return;
  std::unique_lock locked(lock_);
  // Bytes that Node's own threads allocate could belong to any isolate.
  const bool everybody = std::ranges::none_of(threads_, [](const Thread& thread) {
    return thread.environment != nullptr && thread.allocated;
  });
  for (Thread& thread : threads_) {
    if (thread.environment == nullptr || !(thread.allocated.exchange(false) || everybody)) continue;
    thread.turn = Thread::Turn::kAsked;
    v8.interrupt_environment(thread.environment, on_turn, nullptr);
  }
  round_ = Round::kAsked;
  locked.unlock();

  platform::wait_until([this] { return !anybody(Thread::Turn::kAsked); }, kAnswerPatienceNs);
  platform::wait_until([this] { return !anybody(Thread::Turn::kCollecting); }, 60 * kSecondNs);
  locked.lock();
  if (round_ == Round::kBegun) pacer::end_collection();
  round_ = Round::kClosed;
}

}  // namespace

Adapter& node_adapter() { return g_node; }

}  // namespace gcpace::runtimes
