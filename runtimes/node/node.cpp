#include "runtimes/node/node.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>

#include "platform/clock.h"
#include "platform/text.h"
#include "runtimes/node/binding.h"
#include "runtimes/node/collector.h"
#include "runtimes/node/rounds.h"
#include "runtimes/node/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace node;  // NOLINT(google-build-using-namespace)
using pacer::Kind;
using platform::monotonic_ns;

// Looking at the heap walks its pages, so after a young collection it is done at most this often.
constexpr int64_t kLookPeriodNs = 20 * kMillisecondNs;

constinit Api v8{};

enum class Greeting : uint8_t { kNotYet, kSent, kOver };
[[gnu::tls_model("initial-exec")]] constinit thread_local Greeting t_greeting = Greeting::kNotYet;

class Node final : public Adapter {
 public:
  bool bind(Library& library) override;
  void approach() override { greet_this_thread(); }
  bool wake() override { return true; }
  void ask_own_memory() override {
    if (!wants_own_memory_.exchange(true)) pacer::serve_on_helper_soon();
  }
  void serve_on_helper() override {
    if (wants_own_memory_.exchange(false)) ask_for_own_memory();
    rounds_.serve();
  }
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
  static void greet_this_thread();
  static void on_greeting(Isolate* isolate, void* unused);
  static void on_cleanup(void* thread);
  static void on_own_memory(void* thread);
  static void on_prologue(Isolate* isolate, int type, int flags, void* unused);
  static void on_epilogue(Isolate* isolate, int type, int flags, void* unused);
  static void on_marking(Isolate* isolate, int type, int flags, void* unused);
  static void on_no_collection();
  bool attach(Isolate* isolate);
  void give_up(std::string_view reason);
  void ask_for_own_memory();

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local bool t_collecting = false;

  std::array<char, 24> version_{};
  Threads threads_;
  Rounds rounds_{v8, threads_, on_no_collection};
  std::atomic<bool> wants_own_memory_{false};
  std::atomic<bool> has_given_up_{false};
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
  const Version number{major, parse_count(take_until(version, '.')).value_or(0)};
  if (number < kOldestV8) {
    pacer::report_unpaced("node", text_in(version_), "only Node from version 18 is known");
    return false;
  }
  v8.bind(library, number);
  if (!library.is_complete("node", text_in(version_))) return false;
  bind_stack_reader(library, get_version());
  bind_node_api(library);
  return true;
}

// Only its own thread can be sure that an isolate still exists, so this one interrupt is sent from
// the hook, while the isolate starts up. It takes a recursive lock of V8's, which no holder keeps
// while waiting for anything.
void Node::greet_this_thread() {
  if (t_greeting != Greeting::kNotYet || (v8.initialized != nullptr && !*v8.initialized)) return;
  t_greeting = Greeting::kSent;
  Isolate* isolate = v8.current_isolate();
  if (isolate != nullptr && v8.in_context(isolate)) {
    v8.interrupt_isolate(isolate, on_greeting, nullptr);
  } else {
    t_greeting = Greeting::kNotYet;
  }
}

void Node::give_up(std::string_view reason) {
  has_given_up_ = true;
  pacer::detach(*this);
  pacer::report_unpaced("node", text_in(version_), reason);
}

void Node::on_no_collection() {
  g_node.give_up("it reported no full collection when asked for one");
}

// True if Node is the paced runtime.
bool Node::attach(Isolate* isolate) {
  if (v8.is_untested && !has_given_up_ && !pacer::has_runtime()) {
    HeapStatistics statistics{};
    v8.read_heap(isolate, &statistics);
    if (!statistics.is_plausible()) give_up("the statistics of its heap have another layout");
  }
  if (has_given_up_) return false;
  pacer::RuntimeTraits traits{"node", text_in(version_)};
  traits.frees_late = traits.collects_parallel = traits.needs_helper = traits.moves_objects = true;
  traits.helper_use = pacer::HelperUse::kCallsOut;
  traits.never_loses_an_end = true;
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.is_untested = v8.is_untested;
  traits.brief_major = v8.is_untested ? policy::BriefMajor::kNone : policy::BriefMajor::kComplete;
  traits.holds_threads = traits.has_untold_triggers = traits.paces_heap = true;
  traits.own_memory = pacer::OwnMemory::kOnRequest;
  return pacer::attach(*this, traits) || pacer::is_attached(*this);
}

void Node::on_greeting(Isolate* isolate, void* /*unused*/) {
  Node& self = g_node;
  if (t_greeting == Greeting::kOver) return;  // Another thread had entered this isolate.
  // V8 opens a handle scope around each interrupt, and from 14 it exports no way to open another.
  Environment* environment =
      v8.in_context(isolate) ? v8.environment_of(v8.current_context(isolate)) : nullptr;
  t_greeting = environment != nullptr ? Greeting::kOver : Greeting::kNotYet;
  if (environment == nullptr) return;
  offer_binding(environment);
  if (!self.attach(isolate)) return;

  const std::lock_guard locked(self.threads_.lock);
  auto* thread = std::ranges::find(self.threads_.all, nullptr, &Thread::environment);
  if (thread == self.threads_.all.end()) return;
  v8.add_cleanup_hook(isolate, on_cleanup, thread);
  v8.add_prologue(isolate, on_prologue, nullptr, kYoungCollections | kMarkSweepCompact);
  thread->marking_ns.reset();
  thread->cannot_mark = false;
  thread->regrowth = {};
  if (!v8.is_untested) v8.add_prologue(isolate, on_marking, nullptr, kMarkingStarts);
  v8.add_epilogue(isolate, on_epilogue, nullptr, kYoungCollections | kMarkSweepCompact);
  thread->environment = environment;
  thread->isolate = isolate;
  thread->allocated = true;
  ++self.threads_.count;
  t_thread = thread;
  start_reading_stacks(isolate);
}

void Node::on_cleanup(void* /*thread*/) {
  stop_reading_stacks();
  if (g_node.threads_.count == 1 && pacer::is_attached(g_node)) {
    t_thread->heap.look(v8, t_thread->isolate);
    pacer::note_shutdown(pacer::Teardown::kMayHaveBegun);
  }
  const std::lock_guard locked(g_node.threads_.lock);
  t_thread->environment = nullptr;
  t_thread->turn = Thread::Turn::kNone;
  t_thread->heap.forget();
  t_thread->step_asked_ns = 0;
  t_thread->owes_own_bytes = false;
  t_thread = nullptr;
  if (--g_node.threads_.count == 0) pacer::detach(g_node);
}

pacer::HeapSize Node::heap_size() const {
  pacer::HeapSize size{.objects_bytes = 0, .aged_bytes = 0};
  for (const Thread& thread : threads_.all) {
    size.resident_bytes += thread.heap.page_bytes();
    *size.objects_bytes += thread.heap.objects_bytes();
    *size.aged_bytes += thread.heap.used_bytes();
  }
  return size;
}

void Node::on_marking(Isolate* /*isolate*/, int /*type*/, int /*flags*/, void* /*unused*/) {
  if (t_thread != nullptr) t_thread->marking_ns = monotonic_ns();
}

void Node::on_prologue(Isolate* /*isolate*/, int type, int /*flags*/, void* /*unused*/) {
  t_collecting = t_thread != nullptr && pacer::is_attached(g_node);
  if (!t_collecting) return;
  t_thread->paused_ns = monotonic_ns();
  ++t_thread->collections;
  // With workers, one isolate's full collection leaves the others' garbage.
  const bool whole = type == kMarkSweepCompact && g_node.threads_.count == 1;
  pacer::begin_collection(whole ? Kind::kMajor : Kind::kMinor);
  if (type == kMarkSweepCompact) {
    t_thread->regrowth.begin_major(v8, t_thread->isolate);
  } else {
    t_thread->regrowth.begin_young_collection(v8, t_thread->isolate);
  }
}

void Node::on_epilogue(Isolate* /*isolate*/, int type, int flags, void* /*unused*/) {
  if (!t_collecting) return;
  const bool major = type == kMarkSweepCompact;
  if (!major) g_node.rounds_.note_regrowth(t_thread->regrowth.end_young_collection());
  // V8's own majors mark beforehand, so their last pause says nothing of a whole one's.
  pacer::Report report{.brief = major};
  if (major) {
    t_thread->heap.look(v8, t_thread->isolate, true);
    report.began_after_ns = t_thread->marking_ns;
    report.heap_bytes = g_node.threads_.largest_heap_bytes();
  } else if (t_thread->paused_ns - t_thread->looked_ns > kLookPeriodNs) {
    t_thread->looked_ns = t_thread->paused_ns;
    t_thread->heap.look(v8, t_thread->isolate);
  }
  pacer::end_collection(report);
  t_collecting = false;
  if (major && (flags & kAllAvailableGarbage) != 0) Rounds::note_shrinking(*t_thread);
  if (major) g_node.rounds_.note_major(*t_thread);
}

// An isolate that is slow to answer is in native code, where its heap hardly grows.
void Node::on_own_memory(void* /*thread*/) {
  if (t_thread == nullptr || !pacer::is_attached(g_node)) return;
  t_thread->heap.look(v8, t_thread->isolate);
  t_thread->owes_own_bytes = false;
  pacer::take_order({.own_bytes = g_node.heap_size().resident_bytes});
}

void Node::ask_for_own_memory() {
  const std::lock_guard locked(threads_.lock);
  for (Thread& thread : threads_.all) {
    if (thread.environment == nullptr || thread.owes_own_bytes.exchange(true)) continue;
    v8.interrupt_environment(thread.environment, on_own_memory, nullptr);
  }
}

}  // namespace

Adapter& node_adapter() { return g_node; }

}  // namespace gcpace::runtimes
