#include "runtimes/node/node.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <utility>

#include "platform/clock.h"
#include "platform/sync.h"
#include "platform/text.h"
#include "runtimes/node/collector.h"
#include "runtimes/node/heap_watch.h"
#include "runtimes/node/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace node;  // NOLINT(google-build-using-namespace)
using pacer::Kind;
using platform::monotonic_ns;

// An isolate answers within microseconds unless it is in a long native call.
constexpr int64_t kAnswerPatienceNs = 50 * kMillisecondNs;
// A collection that takes longer goes on unwatched.
constexpr int64_t kRoundPatienceNs = 60 * kSecondNs;

// Marking otherwise ends only as the program allocates objects or runs its event loop. Lowering
// this ends it sooner, and takes more of the program's thread.
constexpr int64_t kStepPeriodNs = 40 * kMillisecondNs;
// An isolate that takes no step for this long is blocked, and the others are not kept waiting.
constexpr int64_t kStepPatienceNs = kSecondNs;

// Looking at the heap walks its pages, so after a young collection it is done at most this often.
constexpr int64_t kLookPeriodNs = 20 * kMillisecondNs;

constinit Api v8{};

// A JavaScript thread, from its first interrupt to its environment's clean-up.
struct Thread {
  enum class Turn : uint8_t { kNone, kAsked, kCollecting, kMarking };
  Environment* environment = nullptr;  // Guarded by Node::lock_.
  Isolate* isolate = nullptr;
  std::atomic<bool> allocated{false};
  std::atomic<Turn> turn{Turn::kNone};
  HeapWatch heap;
  std::atomic<bool> owes_own_bytes{false};
  std::atomic<int64_t> step_asked_ns{0};  // 0 unless a step is on its way.
  int64_t paused_ns = 0;                  // When its current collection began. Its own.
  int64_t looked_ns = 0;                  // Likewise.
};

enum class Greeting : uint8_t { kNotYet, kSent, kOver };
[[gnu::tls_model("initial-exec")]] constinit thread_local Greeting t_greeting = Greeting::kNotYet;
[[gnu::tls_model("initial-exec")]] constinit thread_local Thread* t_thread = nullptr;

class Node final : public Adapter {
 public:
  bool bind(Library& library) override;
  void approach() override { greet_this_thread(); }
  bool wake() override { return true; }
  void ask_own_memory() override {
    if (!wants_own_memory_.exchange(true)) pacer::serve_on_helper_soon();
  }
  void serve_on_helper() override;
  [[nodiscard]] pacer::HeapSize heap_size() const override;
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
  // The first isolate to answer a request begins a round, and the helper ends it.
  struct Round {
    bool open = false;
    bool brief = false;
    bool urgent = false;
    int64_t heap_bytes = 0;  // The heap for which its kind was chosen.
  };

  static void greet_this_thread();
  static void on_greeting(Isolate* isolate, void* unused);
  static void on_cleanup(void* thread);
  static void on_turn(void* thread);
  static void on_step(void* thread);
  static void on_own_memory(void* thread);
  static void on_prologue(Isolate* isolate, int type, int flags, void* unused);
  static void on_epilogue(Isolate* isolate, int type, int flags, void* unused);
  int64_t report_heap(Thread& thread, bool after_major = false);
  bool join_round(Thread& thread);
  void note_pause(int64_t start_ns);
  void ask_isolates();
  void ask_for_steps();
  void ask_for_own_memory();
  bool anybody(Thread::Turn turn) const {
    return std::ranges::any_of(threads_,
                               [turn](const Thread& thread) { return thread.turn == turn; });
  }

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local bool t_collecting = false;

  std::array<char, 24> version_{};
  platform::RecursiveLock lock_;
  std::array<Thread, 256> threads_{};
  std::atomic<int> thread_count_{0};
  std::atomic<bool> wants_own_memory_{false};
  // Guarded by lock_.
  Round round_;                   // The current one, or the last.
  bool owed_ = false;             // A round has begun since the isolates were last asked.
  int64_t longest_pause_ns_ = 0;  // In the open round.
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
  v8.bind(library);
  bind_stack_reader(library, get_version());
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
  traits.frees_late = traits.collects_parallel = traits.needs_helper = traits.moves_objects = true;
  traits.never_loses_an_end = true;
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.brief_major = policy::BriefMajor::kComplete;
  traits.holds_threads = true;
  traits.own_memory = pacer::OwnMemory::kOnRequest;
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
  start_reading_stacks(isolate);
}

void Node::on_cleanup(void* /*thread*/) {
  stop_reading_stacks();
  if (g_node.thread_count_ == 1 && pacer::is_attached(g_node)) {
    t_thread->heap.look(v8, t_thread->isolate);
    pacer::note_shutdown(pacer::Teardown::kMayHaveBegun);
  }
  const std::lock_guard locked(g_node.lock_);
  t_thread->environment = nullptr;
  t_thread->turn = Thread::Turn::kNone;
  t_thread->heap.forget();
  t_thread->step_asked_ns = 0;
  t_thread->owes_own_bytes = false;
  t_thread = nullptr;
  if (--g_node.thread_count_ == 0) pacer::detach(g_node);
}

// On the thread's own. Isolates pause apart, so the largest heap is what counts. Returns that.
int64_t Node::report_heap(Thread& thread, bool after_major) {
  thread.heap.look(v8, thread.isolate, after_major);
  int64_t largest_bytes = 0;
  for (const Thread& each : threads_)
    largest_bytes = std::max(largest_bytes, each.heap.used_bytes());
  pacer::report_heap(largest_bytes);
  return largest_bytes;
}

pacer::HeapSize Node::heap_size() const {
  pacer::HeapSize size;
  for (const Thread& thread : threads_) {
    size.resident_bytes += thread.heap.page_bytes();
    size.objects_bytes += thread.heap.objects_bytes();
  }
  return size;
}

void Node::note_pause(int64_t start_ns) {
  const int64_t pause_ns = monotonic_ns() - start_ns;
  pacer::note_pause(pause_ns);
  const std::lock_guard locked(lock_);
  if (round_.open) longest_pause_ns_ = std::max(longest_pause_ns_, pause_ns);
}

void Node::on_prologue(Isolate* /*isolate*/, int type, int /*flags*/, void* /*unused*/) {
  t_collecting = t_thread != nullptr && pacer::is_attached(g_node);
  if (!t_collecting) return;
  t_thread->paused_ns = monotonic_ns();
  // With workers, one isolate's full collection leaves the others' garbage.
  const bool whole = type == kMarkSweepCompact && g_node.thread_count_ == 1;
  pacer::begin_collection(whole ? Kind::kMajor : Kind::kMinor);
}

void Node::on_epilogue(Isolate* /*isolate*/, int type, int /*flags*/, void* /*unused*/) {
  if (!t_collecting) return;
  const bool major = type == kMarkSweepCompact;
  if (major) {
    g_node.report_heap(*t_thread, true);
  } else if (t_thread->paused_ns - t_thread->looked_ns > kLookPeriodNs) {
    t_thread->looked_ns = t_thread->paused_ns;
    t_thread->heap.look(v8, t_thread->isolate);
  }
  // V8's own majors mark beforehand, so their last pause says nothing of a whole one's.
  pacer::end_collection({.cpu_ns = {}, .brief = major});
  t_collecting = false;
  if (major && t_thread->turn == Thread::Turn::kMarking) {
    g_node.note_pause(t_thread->paused_ns);
    t_thread->turn = Thread::Turn::kNone;
  }
}

// With lock_ held. False if there is nothing to collect for.
bool Node::join_round(Thread& thread) {
  const int64_t heap_bytes = report_heap(thread);
  if (round_.open) return true;
  const gcpace_request request = pacer::pending_request();
  // One that answers after its round has ended collects all the same, or it might never.
  if (request.kind == GCPACE_NONE) return owed_;
  round_ = {true, pacer::wants_brief_major(), request.reason == GCPACE_REASON_MEMORY_LIMIT,
            heap_bytes};
  owed_ = true;
  pacer::report_own_progress(
      young_progress(v8, thread.isolate),
      policy::real(thread.heap.external_growth_bytes()) / policy::real(kExternalPressureBytes));
  pacer::begin_own_collection(Kind::kMajor);
  if (round_.brief) pacer::release_held_threads();
  pacer::serve_on_helper_soon();  // It may have stopped waiting for an answer.
  return true;
}

void Node::on_turn(void* /*thread*/) {
  Node& self = g_node;
  Thread* thread = t_thread;
  const int64_t budget_ns = pacer::max_pause_ns();
  bool brief = false;
  {
    const std::lock_guard locked(self.lock_);
    if (thread == nullptr || thread->turn != Thread::Turn::kAsked) return;
    if (!self.join_round(*thread)) {
      thread->turn = Thread::Turn::kNone;
      return;
    }
    // This heap may be larger than any that was known when the round began.
    const bool too_large = !self.round_.urgent &&
                           thread->heap.used_bytes() > self.round_.heap_bytes &&
                           !fits_budget(thread->heap.used_bytes(), budget_ns);
    brief = self.round_.brief || too_large;
    thread->turn = brief ? Thread::Turn::kMarking : Thread::Turn::kCollecting;
  }
  const int64_t start_ns = monotonic_ns();
  if (!brief) {
    collect_at_once(v8, thread->isolate);
    self.note_pause(start_ns);
    thread->turn = Thread::Turn::kNone;
    return;
  }
  const auto is_marking = [thread] { return thread->turn == Thread::Turn::kMarking; };
  const int64_t cpu_ns = platform::thread_cpu_ns();
  mark(v8, thread->isolate);
  // With incremental marking switched off, that was a whole collection.
  if (!is_marking() && platform::thread_cpu_ns() - cpu_ns > budget_ns) {
    pacer::report_brief_major(policy::BriefMajor::kNone);
  }
  give_head_start(v8, thread->isolate, budget_ns, is_marking);
  self.note_pause(start_ns);
}

void Node::on_step(void* /*thread*/) {
  Thread* thread = t_thread;
  if (thread == nullptr) return;
  if (thread->turn == Thread::Turn::kMarking) {
    const int64_t start_ns = monotonic_ns();
    mark(v8, thread->isolate);
    g_node.note_pause(start_ns);
  }
  thread->step_asked_ns = 0;
}

// An isolate that is slow to answer is in native code, where its heap hardly grows.
void Node::on_own_memory(void* /*thread*/) {
  if (t_thread == nullptr || !pacer::is_attached(g_node)) return;
  t_thread->heap.look(v8, t_thread->isolate);
  t_thread->owes_own_bytes = false;
  pacer::report_own_memory(g_node.heap_size().resident_bytes);
}

void Node::ask_for_own_memory() {
  const std::lock_guard locked(lock_);
  for (Thread& thread : threads_) {
    if (thread.environment == nullptr || thread.owes_own_bytes.exchange(true)) continue;
    v8.interrupt_environment(thread.environment, on_own_memory, nullptr);
  }
}

void Node::ask_isolates() {
  const std::lock_guard locked(lock_);
  if (round_.open || pacer::pending_kind() == Kind::kNone) return;
  owed_ = false;
  // Bytes that Node's own threads allocate could belong to any isolate.
  const bool everybody = std::ranges::none_of(threads_, [](const Thread& thread) {
    return thread.environment != nullptr && thread.allocated;
  });
  for (Thread& thread : threads_) {
    if (thread.environment == nullptr || thread.turn == Thread::Turn::kCollecting ||
        !(thread.allocated.exchange(false) || everybody)) {
      continue;
    }
    if (thread.turn.exchange(Thread::Turn::kAsked) == Thread::Turn::kAsked) continue;
    v8.interrupt_environment(thread.environment, on_turn, nullptr);
  }
}

void Node::ask_for_steps() {
  const std::lock_guard locked(lock_);
  for (Thread& thread : threads_) {
    if (thread.turn != Thread::Turn::kMarking) continue;
    const int64_t asked_ns = thread.step_asked_ns;
    if (asked_ns == 0) {
      thread.step_asked_ns = monotonic_ns();
      v8.interrupt_environment(thread.environment, on_step, nullptr);
    } else if (monotonic_ns() - asked_ns > kStepPatienceNs) {
      thread.turn = Thread::Turn::kNone;
    }
  }
}

void Node::serve_on_helper() {
  if (wants_own_memory_.exchange(false)) ask_for_own_memory();
  ask_isolates();
  platform::wait_until([this] { return !anybody(Thread::Turn::kAsked); }, kAnswerPatienceNs);
  if (const std::lock_guard locked(lock_); !round_.open) return;

  const int64_t start_ns = monotonic_ns();
  int64_t stepped_ns = start_ns;
  for (int64_t now_ns = start_ns; now_ns - start_ns < kRoundPatienceNs; now_ns = monotonic_ns()) {
    const bool marking = anybody(Thread::Turn::kMarking);
    if (!marking && !anybody(Thread::Turn::kCollecting)) break;
    if (marking && now_ns - stepped_ns > kStepPeriodNs) {
      ask_for_steps();
      stepped_ns = now_ns;
    }
    platform::sleep_ns(marking ? kMillisecondNs : kMillisecondNs / 10);
  }
  const std::lock_guard locked(lock_);
  pacer::end_collection(
      {.cpu_ns = {}, .pause_ns = std::exchange(longest_pause_ns_, 0), .brief = round_.brief});
  round_.open = false;
}

}  // namespace

Adapter& node_adapter() { return g_node; }

}  // namespace gcpace::runtimes
