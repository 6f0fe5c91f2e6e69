#include "runtimes/python/python.h"

#include <atomic>
#include <optional>

#include "platform/units.h"
#include "runtimes/python/api.h"
#include "runtimes/python/arenas.h"
#include "runtimes/python/direct/direct_route.h"
#include "runtimes/python/large_blocks.h"
#include "runtimes/python/stack.h"
#include "runtimes/python/triggered/triggered_route.h"
#include "runtimes/python/turn.h"
#include "runtimes/python/version.h"
#include "runtimes/python/visits.h"
#include "runtimes/python/weak_caches.h"

namespace gcpace::runtimes {
namespace {

using namespace cpython;  // NOLINT(google-build-using-namespace)

constexpr int64_t kOldestMinorVersion = 8;
// A collector of an older version that is not as it should be is no standard build, and is left
// alone. From this one on, the layout has been known to change between two patch releases.
constexpr int64_t kFirstChangeableVersion = 14;

constexpr const char* kUnknownLayout = "its collector is not laid out as in a standard build";
constexpr const char* kNoModule = "its gc module could not be loaded";

class CPython final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override {
    if (!version_.is_free_threaded()) pacer::share_arenas();
  }
  void approach() override;
  bool wake() override {
    turn_.on_request(visits_.on_main_thread());
    nudge();
    return route_->needs_helper();
  }
  void nudge() override {
    if (py.Py_IsInitialized() != 0) route_->nudge();
  }
  void serve_on_helper() override { route_->serve_on_helper(); }
  void before_fork() override { route_->before_fork(); }
  void look_around() override { nudge(); }
  void ask_for_safe_point() override { nudge(); }
  [[nodiscard]] pacer::HeapSize heap_size() const override {
    const bool is_alone = py.PyInterpreterState_Head() == py.PyInterpreterState_Main();
    // Its first arena is older than our count.
    const int64_t least_bytes = version_.is_free_threaded() ? 0 : kMiB;
    return {
        std::max(arena_bytes(), least_bytes), {}, is_alone ? "" : "a second Python interpreter"};
  }
  bool may_hold(const void* /*caller*/) override { return direct_.awaits_helper(); }
  void resume_in_child() override {
    turn_.on_served(false);
    route_->resume_in_child();
  }

 private:
  static int visit(void* argument);
  bool attach();
  const char* set_up();
  [[nodiscard]] Ref module(const char* name) const;
  [[nodiscard]] bool is_interrupted() const;
  bool take_from_gc_module();
  void follow_exit_and_forks() const;
  void watch_weak_caches() const;
  static Object* on_collection(Object* self, Object* arguments);
  static Object* on_fork(Object* self, Object* arguments);
  static Object* on_exit(Object* self, Object* arguments);
  static void on_teardown(Object* capsule);

  Version version_;
  Interpreter* (*current_interpreter_)() = nullptr;
  std::atomic<bool> failed_{false};
  Visits visits_;
  Turn turn_;

  // These stay as they are while we are attached.
  GcModule gc_{};
  TriggeredRoute triggered_{version_, gc_, visits_, turn_};
  DirectRoute direct_{version_, gc_, visits_, turn_};
  Route* route_ = &direct_;
  bool is_set_up_ = false;
};

constinit CPython g_cpython;

// The interpreter's private dictionary owns our references, and is cleared before the queue of
// pending calls and the collector are freed. Unlike an atexit handler, the program cannot clear it.
bool keep(const char* name, const Ref& object) {
  Object* dictionary = py.PyInterpreterState_GetDict(py.PyInterpreterState_Main());
  return dictionary != nullptr && object &&
         py.PyDict_SetItemString(dictionary, name, object.get()) == 0;
}

template <auto kFunction>
Ref callable() {
  static constinit MethodDefinition method{"gcpace", kFunction, MethodDefinition::kVarArgs,
                                           nullptr};
  return Ref(py.PyCFunction_NewEx(&method, nullptr, nullptr));
}

bool CPython::bind(Library& library) {
  const char* (*get_version)() = nullptr;
  if (!library.object.bind(get_version, "Py_GetVersion")) return false;
  const Version version(get_version());
  if (version.is_before(kOldestMinorVersion)) {
    pacer::report_unpaced("python", version.text(), "it is older than 3.8");
    return false;
  }
  version_ = version;
  py.bind(library);
  visits_.bind(library, version_, visit);
  bind_stack_reader(library, version_);
  library.need(current_interpreter_,
               version_.is(8) ? "_PyInterpreterState_Get" : "PyInterpreterState_Get");
  return library.is_complete("python", version_.text());
}

// There is no helper yet to queue the first visit. On a free-threaded build any other thread could
// find the queue locked by the main one.
void CPython::approach() {
  if (py.Py_IsInitialized() == 0 || failed_) return;
  if (!version_.is_free_threaded() || visits_.on_main_thread()) visits_.queue();
}

int CPython::visit(void* argument) {
  CPython& self = g_cpython;
  const Visits::Host host = self.visits_.arrive(argument);
  if (py.Py_IsInitialized() == 0 || self.current_interpreter_() != py.PyInterpreterState_Main()) {
    return 0;
  }
  ExceptionGuard keep_exception;
  if (!pacer::is_attached(self)) {
    if (host != Visits::Host::kMainThread) return 0;
    if (!self.attach()) return self.is_interrupted() ? keep_exception.pass_on() : 0;
  }
  if (host == Visits::Host::kMainThread) self.turn_.on_main_thread_running();
  if (self.route_->visit(host)) pacer::reach_safe_point();
  return 0;
}

bool CPython::attach() {
  if (pacer::has_runtime()) return false;
  if (const char* failure = is_set_up_ ? nullptr : set_up()) {
    if (is_interrupted()) return false;
    failed_ = true;
    pacer::report_unpaced("python", version_.text(), failure);
    return false;
  }
  is_set_up_ = true;
  const bool has_other_layout = version_.has_three_generations() && route_ == &direct_;
  pacer::RuntimeTraits traits{"python", version_.text()};
  traits.is_untested = version_.is_from_the_future() || has_other_layout;
  traits.major_ns_per_heap_byte = kMajorNsPerByte;
  traits.own_memory = pacer::OwnMemory::kReportedHeap;
  traits.collects_at_next_object = traits.paces_heap = true;
  traits.forks_without_helper = !version_.is_before(12);  // os.fork() warns of other threads.
  route_->describe(traits);
  if (!pacer::attach(*this, traits)) return false;
  if (!traits.is_untested) start_reading_stacks();
  return true;
}

// Returns why it failed, or null.
const char* CPython::set_up() {
  const std::optional<Heap> heap =
      version_.has_three_generations() ? Heap::find(version_) : std::nullopt;
  const bool needs_layout =
      version_.has_three_generations() && version_.is_before(kFirstChangeableVersion);
  if (needs_layout && !heap) return kUnknownLayout;
  std::optional<Override> no_collection;
  if (heap) no_collection.emplace(heap->generations[kYoungest].count, INT_MIN);
  if (!take_from_gc_module()) return kNoModule;
  // Before 3.10 the interpreter borrows the atexit module, so somebody must own it.
  if (!keep("gcpace.atexit", module("atexit")) && is_interrupted()) return kNoModule;
  py.PyErr_Clear();
  if (heap && heap->matches(gc_.callbacks, Ref::borrow(gc_.get_threshold)())) {
    const Ref held(py.PyList_New(0));
    if (!keep("gcpace.held", held)) return kNoModule;
    triggered_.set_up(*heap, held.get());
    route_ = &triggered_;
  } else if (needs_layout) {
    return kUnknownLayout;
  } else {
    const Ref count_blocks = Ref::borrow(py.PySys_GetObject("getallocatedblocks"));
    const Ref spares(py.PyList_New(0));
    if (!keep("gcpace.spares", spares)) return kNoModule;
    direct_.set_up(keep("gcpace.count_blocks", count_blocks) ? count_blocks.get() : nullptr,
                   spares.get());
    route_ = &direct_;
  }
  if (!keep("gcpace.sentinel", Ref(py.PyCapsule_New(this, nullptr, on_teardown)))) return kNoModule;
  if (version_.is_free_threaded()) {
    count_large_blocks(version_);
  } else {
    count_arenas();
  }
  follow_exit_and_forks();
  watch_weak_caches();
  py.PyErr_Clear();
  return nullptr;
}

// Only `import` is documented.
Ref CPython::module(const char* name) const {
  return version_.is_from_the_future() ? Ref(py.PyImport_ImportModule(name)) : builtin_module(name);
}

// A KeyboardInterrupt or a SystemExit has landed in our `import`, and is meant for the program. Any
// other exception may be an import hook's answer to us.
bool CPython::is_interrupted() const {
  return version_.is_from_the_future() && py.PyErr_Occurred() != nullptr &&
         py.PyErr_ExceptionMatches(*py.ordinary_exception) == 0;
}

bool CPython::take_from_gc_module() {
  const Ref gc = module("gc");
  if (!gc) return false;
  const Ref held(py.Py_BuildValue(
      "(NNNNNNNN)", gc.attribute("collect").release(), gc.attribute("isenabled").release(),
      gc.attribute("get_count").release(), gc.attribute("get_threshold").release(),
      gc.attribute("callbacks").release(), callable<on_collection>().release(),
      py.PyUnicode_InternFromString("generation"), gc.attribute("get_debug").release()));
  if (!keep("gcpace.references", held)) {
    py.PyErr_Clear();
    return false;
  }
  const auto item = [&](ssize_t index) { return py.PyTuple_GetItem(held.get(), index); };
  gc_ = {item(0), item(1), item(2), item(3), item(4), item(5), item(6), item(7)};
  return true;
}

void CPython::follow_exit_and_forks() const {
  Object* dictionary = py.PyInterpreterState_GetDict(py.PyInterpreterState_Main());
  const Ref atexit = Ref::borrow(py.PyDict_GetItemString(dictionary, "gcpace.atexit"));
  if (const Ref handler = callable<on_exit>()) atexit.attribute("register")(handler.get());
  py.PyErr_Clear();
  if (!version_.is_free_threaded()) return;
  // The helper stops for a fork, and libc's handlers run while the world is stopped.
  const Ref posix = Ref::borrow(py.PyDict_GetItemString(py.PyImport_GetModuleDict(), "posix"));
  const Ref register_at_fork = posix.attribute("register_at_fork");
  const Ref handler = callable<on_fork>();
  const Ref nothing(py.Py_BuildValue("()"));
  const Ref handlers(py.Py_BuildValue("{sOsO}", "after_in_parent", handler.get(), "after_in_child",
                                      handler.get()));
  if (register_at_fork && nothing && handlers) {
    const Ref result(py.PyObject_Call(register_at_fork.get(), nothing.get(), handlers.get()));
  }
}

void CPython::watch_weak_caches() const {
  py.PyErr_Clear();
  Object* module = version_.is_from_the_future()
                       ? nullptr
                       : py.PyDict_GetItemString(py.PyImport_GetModuleDict(), "_weakref");
  if (!keep("gcpace.remover", find_weak_entry_remover(Ref::borrow(module)))) {
    find_weak_entry_remover(Ref());
  }
}

Object* CPython::on_collection(Object* /*self*/, Object* arguments) {
  CPython& self = g_cpython;
  if (pacer::is_attached(self) && self.route_->heeds_callback()) {
    const ExceptionGuard drop_ours;
    Object* phase = py.PyTuple_GetItem(arguments, 0);
    Object* info = py.PyTuple_GetItem(arguments, 1);
    Object* generation =
        info != nullptr ? py.PyDict_GetItem(info, self.gc_.generation_key) : nullptr;
    if (generation != nullptr && py.PyUnicode_CompareWithASCIIString(phase, "start") == 0) {
      if (py.Py_IsInitialized() == 0) pacer::expect_last_collection();
      self.route_->on_start(py.PyLong_AsLong(generation));
    } else if (generation != nullptr) {
      self.route_->on_stop(py.PyLong_AsLong(generation));
      if (py.Py_IsInitialized() == 0) pacer::note_last_collection();
      if (pacer::pending_kind() != pacer::Kind::kNone) pacer::remind_runtime();
      pacer::reach_safe_point();
    }
  }
  return Ref::borrow(py.none).release();
}

Object* CPython::on_fork(Object* /*self*/, Object* /*arguments*/) {
  if (pacer::is_attached(g_cpython)) g_cpython.direct_.after_fork();
  return Ref::borrow(py.none).release();
}

Object* CPython::on_exit(Object* /*self*/, Object* /*arguments*/) {
  if (pacer::is_attached(g_cpython)) {
    pacer::note_shutdown();
    g_cpython.route_->on_exit();
    stop_reading_stacks();
  }
  return Ref::borrow(py.none).release();
}

void CPython::on_teardown(Object* /*capsule*/) {
  CPython& self = g_cpython;
  if (pacer::is_attached(self)) stop_reading_stacks();
  pacer::detach(self);
  self.is_set_up_ = false;
  self.route_->forget();
  self.visits_.reset(0);
}

}  // namespace

Adapter& python_adapter() { return g_cpython; }

}  // namespace gcpace::runtimes
