// Guile 3, and any program on version 8 of the Boehm collector. The helper registers with it for
// the length of each collection.
#include <pthread.h>

#include <array>
#include <atomic>
#include <csignal>

#include "platform/sync.h"
#include "platform/text.h"
#include "runtimes/adapter.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

// GC_EventType. The world runs at both of these, so no stopped thread holds the pacer's lock.
constexpr int kEventStart = 0;
constexpr int kEventEnd = 5;

#define GCPACE_BOEHM_FUNCTIONS(X)                 \
  X(void, GC_allow_register_threads, ())          \
  X(void, GC_gcollect, ())                        \
  X(int, GC_get_finalize_on_demand, ())           \
  X(Listener, GC_get_on_collection_event, ())     \
  X(int, GC_get_stack_base, (void*))              \
  X(int, GC_get_suspend_signal, ())               \
  X(int, GC_get_thr_restart_signal, ())           \
  X(int, GC_is_disabled, ())                      \
  X(int, GC_register_my_thread, (const void*))    \
  X(void, GC_set_finalize_on_demand, (int))       \
  X(void, GC_set_on_collection_event, (Listener)) \
  X(int, GC_unregister_my_thread, ())

class Boehm final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override {
    // Later, it would switch locking on under a thread that is inside the collector without it.
    GC_allow_register_threads();
    listen();
  }
  bool wake() override { return true; }
  void serve_on_helper() override;
  // Stopping the world sends a signal, which would cut short a sleep of the program's. The thread
  // that caused the request therefore takes it here.
  bool may_hold(const void* /*caller*/) override { return !t_in_event; }
  void resume_in_child() override { pacer::reach_safe_point(); }

 private:
  using Listener = void (*)(int event);

  void listen();
  static void on_event(int event);
  void attach();
  void collect();

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define GCPACE_DECLARE(result, name, parameters) result(*name) parameters = nullptr;
  GCPACE_BOEHM_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local bool t_in_event = false;

  std::array<char, 16> version_{};
  std::atomic<Listener> next_listener_{nullptr};
  bool began_ = false;                   // Guarded by the collector's lock.
  platform::RecursiveLock not_forking_;  // A child must not inherit that lock from the helper.
};

constinit Boehm g_boehm;

bool Boehm::bind(Library& library) {
  unsigned (*get_version)() = nullptr;
  if (!library.has("GC_gcollect") || !library.object.bind(get_version, "GC_get_version"))
    return false;
  const int64_t version = get_version();
  TextWriter(version_) << (version >> 16) << '.' << (version >> 8 & 255) << '.' << (version & 255);
  if (version >> 16 != 8 || !library.came_with_program) {
    pacer::report_unpaced("boehm", text_in(version_),
                          "only version 8 is known, and it must come with the program");
    return false;
  }
#define GCPACE_BIND(result, name, parameters) library.need(name, #name);
  GCPACE_BOEHM_FUNCTIONS(GCPACE_BIND)
#undef GCPACE_BIND
  return library.is_complete("boehm", text_in(version_));
}

// The program may have put its own listener in place of ours.
void Boehm::listen() {
  const Listener current = GC_get_on_collection_event();
  if (current == on_event) return;
  next_listener_ = current;
  GC_set_on_collection_event(on_event);
}

void Boehm::on_event(int event) {
  Boehm& self = g_boehm;
  if (t_in_event) return;  // The program's listener passes events on to ours.
  t_in_event = true;
  if (event == kEventStart && pacer::is_attached(self)) {
    if (self.began_) pacer::end_collection();  // One that was abandoned has no end.
    pacer::begin_collection(Kind::kMajor);
    self.began_ = true;
  }
  if (const Listener next = self.next_listener_) next(event);
  if (event == kEventEnd) {
    if (self.began_) pacer::end_collection();
    self.began_ = false;
    if (!pacer::has_runtime()) self.attach();  // GC_init ends with a collection.
  }
  t_in_event = false;
}

void Boehm::attach() {
  const bool guile = static_cast<bool>(platform::first_defining("scm_with_guile"));
  pacer::RuntimeTraits traits{guile ? "guile" : "boehm", guile ? "" : text_in(version_)};
  traits.frees_late = traits.collects_parallel = traits.needs_helper = true;
  traits.holds_threads = pacer::RuntimeTraits::Hold::kAtOnce;
  if (!pacer::attach(*this, traits)) return;
  // Registered after the collector's own, so that it runs before they take its lock.
  pthread_atfork([] { g_boehm.not_forking_.lock(); }, [] { g_boehm.not_forking_.unlock(); },
                 [] { g_boehm.not_forking_.unlock(); });
}

void Boehm::collect() {
  listen();
  pacer::begin_own_collection(Kind::kMajor);
  // Finalizers are left to the threads that would have run them.
  const int on_demand = GC_get_finalize_on_demand();
  GC_set_finalize_on_demand(1);
  GC_gcollect();
  GC_set_finalize_on_demand(on_demand);
  if (on_demand != 0) pacer::await_late_frees();
  pacer::end_collection();
}

void Boehm::serve_on_helper() {
  const gcpace_request request = pacer::pending_request();
  if (request.kind == GCPACE_NONE) return;
  if (GC_is_disabled() != 0 || request.reason == GCPACE_REASON_IDLE) {
    pacer::decline_request();
    return;
  }
  // A registered thread must be able to stop for another's collection.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, GC_get_suspend_signal());
  sigaddset(&signals, GC_get_thr_restart_signal());
  pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
  not_forking_.lock();
  std::array<void*, 4> stack_base{};  // A GC_stack_base takes at most two.
  if (GC_get_stack_base(&stack_base) == 0 && GC_register_my_thread(&stack_base) == 0) {
    collect();
    GC_unregister_my_thread();
  } else {
    pacer::decline_request();
  }
  not_forking_.unlock();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

}  // namespace

Adapter& boehm_adapter() { return g_boehm; }

}  // namespace gcpace::runtimes
