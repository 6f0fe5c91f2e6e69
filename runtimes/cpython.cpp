// CPython 3.8 to 3.13. A request becomes a pending call, which only the main thread runs; when
// other Python threads exist, the helper takes the GIL and collects in its place.
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <atomic>

#include "platform/sync.h"
#include "platform/text.h"
#include "runtimes/cpython_api.h"
#include "runtimes/cpython_generations.h"

namespace gcpace::runtimes {
namespace {

using namespace cpython;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

constexpr int64_t kOldestMinorVersion = 8;
constexpr int64_t kNewestMinorVersion = 13;

Kind kind_of(long generation) {
  return generation == Generations::kOldest ? Kind::kMajor : Kind::kMinor;
}

class CPython final : public Adapter {
 public:
  bool bind(Library& library) override;
  void approach() override {
    if (py.Py_IsInitialized() != 0 && !failed_) queue_visit();
  }
  bool wake() override;
  void look_around() override {
    looking_around_ = true;
    wake();
  }
  void serve_on_helper() override;
  void resume_in_child() override;

 private:
  // What the gc module had when we came: the program may patch it later.
  struct Collector {
    Object* collect;
    Object* isenabled;
    Object* get_threshold;
    Generations generations;
    Object* callbacks;
    Object* our_callback;
    Object* generation_key;
  };

  void queue_visit();
  static int visit(void* queued);
  bool set_up();
  void collect();
  void keep_observing() const;
  bool in_main_interpreter() const;
  static Object* on_collection(Object* self, Object* arguments);
  static Object* on_exit(Object* self, Object* arguments);
  static void on_teardown(Object* capsule);
  void close_to_helper(int64_t patience_ns);

  std::array<char, 16> version_{};
  int64_t minor_version_ = 0;
  Interpreter* (*current_interpreter_)() = nullptr;
  // Before 3.12, a call that another thread queues does not interrupt the main thread, so each side
  // may have one in the queue.
  std::atomic<bool> queued_by_main_{false};
  std::atomic<bool> queued_by_other_{false};
  std::atomic<bool> looking_around_{true};
  std::atomic<bool> failed_{false};
  std::atomic<bool> helper_welcome_{false};
  std::atomic<bool> helper_inside_{false};
  std::atomic<pthread_t> main_thread_{};

  // These need the GIL.
  Collector gc_{};
  bool collecting_ = false;  // Anybody is, as far as callbacks tell.
  bool collecting_for_us_ = false;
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
  library.need(current_interpreter_,
               minor_version_ == 8 ? "_PyInterpreterState_Get" : "PyInterpreterState_Get");
  return library.is_complete("python", text_in(version_));
}

void CPython::queue_visit() {
  const pthread_t main_thread = main_thread_;
  const bool on_main = main_thread != 0 ? pthread_self() == main_thread : gettid() == getpid();
  std::atomic<bool>& queued = on_main ? queued_by_main_ : queued_by_other_;
  if (!queued.exchange(true) && py.Py_AddPendingCall(visit, &queued) != 0) queued = false;
}

bool CPython::wake() {
  if (py.Py_IsInitialized() == 0) return false;
  queue_visit();
  return pthread_self() != main_thread_;
}

bool CPython::in_main_interpreter() const {
  return current_interpreter_() == py.PyInterpreterState_Main();
}

// On the main thread, between two bytecodes.
int CPython::visit(void* queued) {
  CPython& self = g_cpython;
  *static_cast<std::atomic<bool>*>(queued) = false;
  if (py.Py_IsInitialized() == 0 || !self.in_main_interpreter()) return 0;
  const ExceptionGuard keep_exception;
  self.main_thread_ = pthread_self();
  if (!pacer::has_runtime()) {
    pacer::RuntimeTraits traits{"python", text_in(self.version_)};
    traits.has_generations = true;
    traits.forks_without_helper = self.minor_version_ >= 12;  // os.fork() warns of other threads.
    self.failed_ = self.gc_.collect == nullptr && !self.set_up();
    if (self.failed_) {
      pacer::report_unpaced(traits.name, traits.version, "its gc module could not be loaded");
      return 0;
    }
    pacer::attach(self, traits);
  }
  if (!pacer::is_attached(self)) return 0;
  self.keep_observing();
  if (self.looking_around_.exchange(false)) look_for_ffi("PyInit__cffi_backend");
  self.collect();
  pacer::reach_safe_point();
  return 0;
}

bool CPython::set_up() {
  static constinit MethodDefinition collection_method{"gcpace", on_collection,
                                                      MethodDefinition::kVarArgs, nullptr};
  static constinit MethodDefinition exit_method{"gcpace", on_exit, MethodDefinition::kVarArgs,
                                                nullptr};
  const Ref gc = builtin_module("gc");
  const Ref held(py.Py_BuildValue(
      "(NNNNNNNN)", gc.attribute("collect").release(), gc.attribute("isenabled").release(),
      gc.attribute("get_threshold").release(), gc.attribute("get_count").release(),
      unpatched_function(gc, "get_objects").release(), gc.attribute("callbacks").release(),
      py.PyCFunction_NewEx(&collection_method, nullptr, nullptr),
      py.PyUnicode_InternFromString("generation")));
  if (!held) return false;

  // The interpreter's private dictionary owns our references, and is cleared before the queue of
  // pending calls is freed. Unlike an atexit handler, the program cannot clear it.
  Object* dictionary = py.PyInterpreterState_GetDict(py.PyInterpreterState_Main());
  const Ref sentinel(py.PyCapsule_New(this, nullptr, on_teardown));
  if (dictionary == nullptr || !sentinel ||
      py.PyDict_SetItemString(dictionary, "gcpace.sentinel", sentinel.get()) != 0 ||
      py.PyDict_SetItemString(dictionary, "gcpace.references", held.get()) != 0) {
    return false;
  }
  const auto item = [&](ssize_t index) { return py.PyTuple_GetItem(held.get(), index); };
  gc_ = {item(0), item(1), item(2), {item(3), item(4)}, item(5), item(6), item(7)};

  // Before 3.10 the interpreter borrows the atexit module, so somebody must own it.
  const Ref atexit = builtin_module("atexit");
  const Ref exit_handler(py.PyCFunction_NewEx(&exit_method, nullptr, nullptr));
  helper_welcome_ = atexit && exit_handler &&
                    py.PyDict_SetItemString(dictionary, "gcpace.atexit", atexit.get()) == 0 &&
                    atexit.attribute("register")(exit_handler.get());
  py.PyErr_Clear();
  return true;
}

// The program may have emptied gc.callbacks.
void CPython::keep_observing() const {
  for (ssize_t index = py.PyList_Size(gc_.callbacks); index-- > 0;) {
    if (py.PyList_GetItem(gc_.callbacks, index) == gc_.our_callback) return;
  }
  py.PyList_Append(gc_.callbacks, gc_.our_callback);
}

void CPython::collect() {
  const Kind kind = pacer::pending_kind();
  // Inside a finalizer gc.collect() would do nothing. That collection's end asks again.
  if (kind == Kind::kNone || collecting_ || collecting_for_us_) return;
  // gc.collect() ignores both ways of switching the collector off.
  const Ref thresholds = Ref::borrow(gc_.get_threshold)();
  if (!Ref::borrow(gc_.isenabled)().is_true() || thresholds.item(0) <= 0) {
    pacer::decline_request();
    return;
  }
  const long generation =
      kind == Kind::kMinor ? gc_.generations.choose_for_minor(thresholds.item(Generations::kMiddle))
                           : Generations::kOldest;
  const Ref argument(py.Py_BuildValue("l", generation));
  if (!argument) return;
  collecting_for_us_ = true;
  pacer::begin_collection(kind_of(generation));
  gc_.generations.note_collection(generation);
  if (generation == Generations::kYoungest) gc_.generations.make_survivors_young();
  Ref::borrow(gc_.collect)(argument.get());
  pacer::end_collection();
  collecting_for_us_ = false;
}

Object* CPython::on_collection(Object* /*self*/, Object* arguments) {
  CPython& self = g_cpython;
  if (pacer::is_attached(self) && !self.collecting_for_us_) {
    Object* phase = py.PyTuple_GetItem(arguments, 0);
    Object* info = py.PyTuple_GetItem(arguments, 1);
    Object* generation =
        info != nullptr ? py.PyDict_GetItem(info, self.gc_.generation_key) : nullptr;
    if (generation == nullptr) {
      py.PyErr_Clear();
    } else if (py.PyUnicode_CompareWithASCIIString(phase, "start") == 0) {
      self.gc_.generations.note_collection(py.PyLong_AsLong(generation));
      if (self.collecting_) pacer::end_collection();  // Another callback removed this one's stop.
      self.collecting_ = true;
      pacer::begin_collection(kind_of(py.PyLong_AsLong(generation)));
    } else if (self.collecting_) {
      self.collecting_ = false;
      pacer::end_collection();
      if (pacer::pending_kind() != Kind::kNone) pacer::remind_runtime();
      pacer::reach_safe_point();
    }
  }
  return Ref::borrow(py.none).release();
}

void CPython::serve_on_helper() {
  if (pacer::pending_kind() == Kind::kNone) return;
  helper_inside_ = true;
  if (helper_welcome_ && py.Py_IsInitialized() != 0) {
    const int gil = py.PyGILState_Ensure();
    int threads = 0;
    for (ThreadState* thread = py.PyInterpreterState_ThreadHead(py.PyInterpreterState_Main());
         thread != nullptr && threads < 3; thread = py.PyThreadState_Next(thread)) {
      ++threads;
    }
    // With only the main thread and this one, the program's finalizers expect the main thread.
    // Taking the GIL has made it notice the pending call.
    if (threads > 2 && helper_welcome_ && pacer::is_attached(*this)) {
      const ExceptionGuard drop_ours;
      collect();
    }
    py.PyGILState_Release(gil);
  }
  helper_inside_ = false;
}

void CPython::close_to_helper(int64_t patience_ns) {
  helper_welcome_ = false;
  platform::wait_until([this] { return !helper_inside_; }, patience_ns);
}

// Once finalization starts, Python kills any thread that wants the GIL, even in mid-collection.
Object* CPython::on_exit(Object* /*self*/, Object* /*arguments*/) {
  g_cpython.helper_welcome_ = false;
  if (pacer::is_attached(g_cpython)) pacer::note_shutdown();
  if (g_cpython.helper_inside_) {
    ThreadState* thread = py.PyEval_SaveThread();
    g_cpython.close_to_helper(2 * kSecondNs);
    py.PyEval_RestoreThread(thread);
  }
  return Ref::borrow(py.none).release();
}

void CPython::on_teardown(Object* /*capsule*/) {
  CPython& self = g_cpython;
  pacer::detach(self);
  self.close_to_helper(50 * kMillisecondNs);
  self.gc_ = {};
  self.collecting_ = self.collecting_for_us_ = false;
  self.queued_by_main_ = self.queued_by_other_ = false;
  self.main_thread_ = 0;
}

void CPython::resume_in_child() {
  if (pthread_self() != main_thread_) collecting_ = collecting_for_us_ = false;
  main_thread_ = pthread_self();
  helper_inside_ = false;
  queued_by_main_ = queued_by_other_ = false;
  wake();
}

}  // namespace

Adapter& cpython_adapter() { return g_cpython; }

}  // namespace gcpace::runtimes
