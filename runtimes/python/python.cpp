#include "runtimes/python/python.h"

#include <pthread.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <utility>

#include "platform/process.h"
#include "platform/text.h"
#include "runtimes/python/api.h"
#include "runtimes/python/arenas.h"
#include "runtimes/python/generations.h"
#include "runtimes/python/pending_calls.h"
#include "runtimes/python/stack.h"
#include "runtimes/python/trigger.h"
#include "runtimes/python/turn.h"

namespace gcpace::runtimes {
namespace {

using namespace cpython;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

constexpr int64_t kOldestMinorVersion = 8;
constexpr int64_t kNewestMinorVersion = 13;

class CPython final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override { pacer::share_arenas(); }
  void approach() override {
    if (py.Py_IsInitialized() != 0 && !failed_) queue_visit();
  }
  bool wake() override {
    turn_.on_request();
    at_quiet_point_ =
        on_main_thread() && pacer::pending_request().reason == GCPACE_REASON_QUIET_POINT;
    nudge();
    return false;
  }
  void nudge() override;
  void look_around() override {
    looking_around_ = true;
    nudge();
  }
  void ask_for_safe_point() override { nudge(); }
  [[nodiscard]] pacer::HeapSize heap_size() const override { return {arena_bytes()}; }
  void resume_in_child() override;

 private:
  // What the gc module had when we came: the program may patch it later.
  struct Collector {
    Heap* heap;
    Object* isenabled;
    Generations generations;
    Object* our_callback;
    Object* generation_key;
  };

  // The collection that Python has begun, as far as callbacks tell.
  enum class Running : uint8_t { kNone, kPythons, kOurs, kEmptied };

  [[nodiscard]] bool on_main_thread() const;
  std::atomic<bool>& visit_flag();
  void queue_visit();
  static int visit(void* queued);
  bool attach();
  const char* set_up();
  void keep_observing() const;
  void reach_safe_point();
  static Object* on_collection(Object* self, Object* arguments);
  void on_start(long generation);
  void on_stop(long generation);
  static Object* on_exit(Object* self, Object* arguments);
  static void on_teardown(Object* capsule);

  std::array<char, 16> version_{};
  int64_t minor_version_ = 0;
  Interpreter* (*current_interpreter_)() = nullptr;
  std::atomic<bool> queued_by_main_{false};
  std::atomic<bool> queued_by_other_{false};
  std::atomic<bool> looking_around_{true};
  std::atomic<bool> failed_{false};
  std::atomic<bool> at_quiet_point_{false};  // The main thread has said that this is a good time.
  std::atomic<pthread_t> main_thread_{};
  const char* runtime_state_ = nullptr;  // Only in 3.8.
  PendingCalls pending_calls_;
  Trigger trigger_;
  Turn turn_;

  // These need the GIL, except that `gc_.heap` stays as it is while we are attached.
  Collector gc_{};
  Running running_ = Running::kNone;
  pthread_t running_thread_{};
  int owed_count_ = 0;  // The youngest generation's count, from before a collection was called off.
};

constinit CPython g_cpython;

bool CPython::bind(Library& library) {
  const char* (*get_version)() = nullptr;
  if (!library.object.bind(get_version, "Py_GetVersion")) return false;
  std::string_view build = get_version();
  std::string_view version = take_until(build, ' ');
  TextWriter(version_) << version;
  const bool is_3 = take_until(version, '.') == "3";
  minor_version_ = parse_count(take_until(version, '.')).value_or(0);
  if (!is_3 || minor_version_ < kOldestMinorVersion || minor_version_ > kNewestMinorVersion ||
      build.find("free-threading") != std::string_view::npos) {
    pacer::report_unpaced("python", text_in(version_), "only 3.8 to 3.13 with the GIL are known");
    return false;
  }
  py.bind(library);
  if (minor_version_ == 8) library.need_variable(runtime_state_, "_PyRuntime");
  bind_stack_reader(library, text_in(version_));
  library.need(current_interpreter_,
               minor_version_ == 8 ? "_PyInterpreterState_Get" : "PyInterpreterState_Get");
  return library.is_complete("python", text_in(version_));
}

bool CPython::on_main_thread() const {
  const pthread_t main_thread = main_thread_;
  return main_thread != 0 ? pthread_self() == main_thread : gettid() == getpid();
}

// Before 3.12, a call that another thread queues does not interrupt the main thread, so each side
// may have one in the queue.
std::atomic<bool>& CPython::visit_flag() {
  return minor_version_ < 12 && on_main_thread() ? queued_by_main_ : queued_by_other_;
}

void CPython::queue_visit() {
  if (pending_calls_.is_closed()) return;
  std::atomic<bool>& queued = visit_flag();
  if (!queued.exchange(true) && py.Py_AddPendingCall(visit, &queued) != 0) queued = false;
}

void CPython::nudge() {
  if (py.Py_IsInitialized() == 0) return;
  if (pacer::pending_kind() != Kind::kNone) {
    turn_.on_growth(on_main_thread());
    if (on_main_thread() || turn_.is_anyones()) trigger_.arm(*gc_.heap);
  }
  if (visit_flag()) return;
  // From 3.13, a thread that finds the queue locked gives up the GIL, which it must not do inside
  // malloc. The helper has none to give up, and a collection that is called off is a safe point
  // too.
  if (minor_version_ < 13 || !platform::has_had_threads() || pacer::on_helper_thread() ||
      (at_quiet_point_ && py.PyGILState_Check() == 0)) {
    queue_visit();
  } else if (pacer::is_helper_running()) {
    pacer::wake_helper();
  } else if (pacer::pending_kind() == Kind::kNone) {
    trigger_.arm(*gc_.heap);
  }
}

// On the main thread, between any two bytecodes, where no collection may start.
int CPython::visit(void* queued) {
  CPython& self = g_cpython;
  *static_cast<std::atomic<bool>*>(queued) = false;
  if (py.Py_IsInitialized() == 0 || self.current_interpreter_() != py.PyInterpreterState_Main()) {
    return 0;
  }
  const ExceptionGuard keep_exception;
  self.pending_calls_.find(self.runtime_state_, visit);
  self.main_thread_ = pthread_self();
  if (!pacer::is_attached(self) && !self.attach()) return 0;
  self.turn_.on_main_thread_running();
  Heap& heap = *self.gc_.heap;
  if (heap.collecting != 0) return 0;  // Its end asks again.
  self.keep_observing();
  if (pacer::pending_kind() != Kind::kNone) {
    if (Trigger::is_in_reach(heap) && Ref::borrow(self.gc_.isenabled)().is_true()) {
      self.trigger_.arm(heap);
      const Override no_collection(heap.collecting, 1);
      heap.empty_free_lists();
    } else {
      pacer::decline_request();
      self.trigger_.disarm(heap);
    }
    if (self.at_quiet_point_.exchange(false)) const Ref first_container(py.PyList_New(0));
  }
  self.reach_safe_point();
  return 0;
}

bool CPython::attach() {
  if (pacer::has_runtime()) return false;
  pacer::RuntimeTraits traits{"python", text_in(version_)};
  traits.has_generations = true;
  traits.major_ns_per_heap_byte = kMajorNsPerByte;
  traits.brief_major = policy::BriefMajor::kPartial;
  traits.own_memory = pacer::OwnMemory::kReportedHeap;
  traits.never_loses_an_end = traits.collects_at_next_object = true;
  traits.forks_without_helper = minor_version_ >= 12;  // os.fork() warns of other threads.
  if (const char* failure = gc_.heap == nullptr ? set_up() : nullptr) {
    failed_ = true;
    pacer::report_unpaced(traits.name, traits.version, failure);
    return false;
  }
  if (!pacer::attach(*this, traits)) return false;
  start_reading_stacks();
  return true;
}

// Returns why it failed, or null.
const char* CPython::set_up() {
  static constinit MethodDefinition collection_method{"gcpace", on_collection,
                                                      MethodDefinition::kVarArgs, nullptr};
  static constinit MethodDefinition exit_method{"gcpace", on_exit, MethodDefinition::kVarArgs,
                                                nullptr};
  constexpr const char* kUnknownLayout = "its collector is not laid out as in a standard build";
  constexpr const char* kNoModule = "its gc module could not be loaded";
  Heap* heap = Heap::find();
  if (heap == nullptr) return kUnknownLayout;
  const Override no_collection(heap->generations[kYoungest].count, INT_MIN);
  const Ref gc = builtin_module("gc");
  const Ref held(py.Py_BuildValue("(NNNN)", gc.attribute("collect").release(),
                                  gc.attribute("isenabled").release(),
                                  py.PyCFunction_NewEx(&collection_method, nullptr, nullptr),
                                  py.PyUnicode_InternFromString("generation")));
  if (!held) return kNoModule;
  if (!heap->matches(gc.attribute("callbacks").get(), gc.attribute("get_threshold")())) {
    return kUnknownLayout;
  }

  // The interpreter's private dictionary owns our references, and is cleared before the queue of
  // pending calls and the collector are freed. Unlike an atexit handler, the program cannot clear
  // it.
  Object* dictionary = py.PyInterpreterState_GetDict(py.PyInterpreterState_Main());
  const Ref sentinel(py.PyCapsule_New(this, nullptr, on_teardown));
  if (dictionary == nullptr || !sentinel ||
      py.PyDict_SetItemString(dictionary, "gcpace.sentinel", sentinel.get()) != 0 ||
      py.PyDict_SetItemString(dictionary, "gcpace.references", held.get()) != 0) {
    return kNoModule;
  }
  const auto item = [&](ssize_t index) { return py.PyTuple_GetItem(held.get(), index); };
  gc_ = {heap, item(1), {heap, item(0)}, item(2), item(3)};
  count_arenas();

  // Before 3.10 the interpreter borrows the atexit module, so somebody must own it.
  const Ref atexit = builtin_module("atexit");
  const Ref exit_handler(py.PyCFunction_NewEx(&exit_method, nullptr, nullptr));
  if (atexit && exit_handler &&
      py.PyDict_SetItemString(dictionary, "gcpace.atexit", atexit.get()) == 0) {
    atexit.attribute("register")(exit_handler.get());
  }
  py.PyErr_Clear();
  return nullptr;
}

// The program may have changed gc.callbacks. With ours first, its own see no nested collections.
void CPython::keep_observing() const {
  Object* callbacks = gc_.heap->callbacks;
  for (ssize_t index = py.PyList_Size(callbacks); index-- > 0;) {
    if (py.PyList_GetItem(callbacks, index) != gc_.our_callback) continue;
    if (index == 0) return;
    py.PyList_SetSlice(callbacks, index, index + 1, nullptr);
  }
  py.PyList_Insert(callbacks, 0, gc_.our_callback);
}

void CPython::reach_safe_point() {
  if (looking_around_.exchange(false)) look_for_unseen_bytes("PyInit__cffi_backend");
  pacer::reach_safe_point();
}

Object* CPython::on_collection(Object* /*self*/, Object* arguments) {
  CPython& self = g_cpython;
  // The program can also call what it finds in gc.callbacks.
  if (pacer::is_attached(self) && self.running_ != Running::kOurs &&
      self.gc_.heap->collecting != 0) {
    const ExceptionGuard drop_ours;
    Object* phase = py.PyTuple_GetItem(arguments, 0);
    Object* info = py.PyTuple_GetItem(arguments, 1);
    Object* generation =
        info != nullptr ? py.PyDict_GetItem(info, self.gc_.generation_key) : nullptr;
    if (generation != nullptr && py.PyUnicode_CompareWithASCIIString(phase, "start") == 0) {
      self.on_start(py.PyLong_AsLong(generation));
    } else if (generation != nullptr) {
      self.on_stop(py.PyLong_AsLong(generation));
    }
  }
  return Ref::borrow(py.none).release();
}

void CPython::on_start(long generation) {
  Heap& heap = *gc_.heap;
  if (running_ == Running::kPythons) pacer::end_collection();  // Its stop callback was removed.
  running_thread_ = pthread_self();
  const bool triggered = trigger_.disarm(heap) && generation == kYoungest &&
                         py.Py_IsInitialized() != 0 && Ref::borrow(gc_.isenabled)().is_true();
  const bool has_turn = triggered && (on_main_thread() || turn_.is_anyones());
  if (has_turn) gc_.generations.report_heap();
  const Kind kind = pacer::pending_kind();
  if (!triggered || (has_turn && kind == Kind::kNone)) {
    running_ = Running::kPythons;
    gc_.generations.note_collection(generation);
    pacer::begin_collection(generation == kOldest ? Kind::kMajor : Kind::kMinor);
    return;
  }
  owed_count_ = has_turn ? 0 : heap.generations[kYoungest].count;
  if (has_turn) {
    running_ = Running::kOurs;
    turn_.on_served(!on_main_thread() && queued_by_other_);
    gc_.generations.serve(kind);
    heap.empty_free_lists();
  }
  // The collection that Python has begun is left with nothing to look at, and does not count.
  running_ = Running::kEmptied;
  heap.generations[kMiddle].objects.append_all_of(heap.generations[kYoungest].objects);
  --heap.generations[kMiddle].count;
}

void CPython::on_stop(long generation) {
  const Running ended = std::exchange(running_, Running::kNone);
  if (ended == Running::kEmptied) gc_.heap->generations[kYoungest].count += owed_count_;
  if (ended == Running::kPythons) {
    if (generation != kYoungest) gc_.generations.report_heap();
    pacer::end_collection();
  }
  if (pacer::pending_kind() != Kind::kNone) pacer::remind_runtime();
  reach_safe_point();
}

Object* CPython::on_exit(Object* /*self*/, Object* /*arguments*/) {
  if (pacer::is_attached(g_cpython)) {
    pacer::note_shutdown();
    stop_reading_stacks();
  }
  return Ref::borrow(py.none).release();
}

void CPython::on_teardown(Object* /*capsule*/) {
  CPython& self = g_cpython;
  if (pacer::is_attached(self)) stop_reading_stacks();
  pacer::detach(self);
  self.gc_ = {};
  self.trigger_.forget();
  self.running_ = Running::kNone;
  self.queued_by_main_ = self.queued_by_other_ = false;
  self.main_thread_ = 0;
}

void CPython::resume_in_child() {
  if (running_ != Running::kNone && running_thread_ != pthread_self()) {
    running_ = Running::kNone;
    pacer::report_unpaced("python", text_in(version_),
                          "it forked while another thread was collecting, after which Python "
                          "never collects in the child");
  }
  main_thread_ = pthread_self();
  turn_.on_served(false);
  queued_by_main_ = queued_by_other_ = false;
  if (py.Py_IsInitialized() != 0) queue_visit();
}

}  // namespace

Adapter& python_adapter() { return g_cpython; }

}  // namespace gcpace::runtimes
