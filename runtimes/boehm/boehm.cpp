#include "runtimes/boehm/boehm.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "platform/clock.h"
#include "platform/errno_guard.h"
#include "platform/libraries/linkage.h"
#include "platform/sandbox/silence.h"
#include "platform/sync.h"
#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/boehm/threads.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

// GC_EventType. The pacer is called only at those where the world runs, so that no stopped thread
// holds its lock.
constexpr int kEventStart = 0;
constexpr int kEventMarked = 2;  // The world is stopped.
constexpr int kEventEnd = 5;
constexpr int kEventWorldStarted = 9;

// A thread blocks every signal as it starts, or as it leaves a collection, until it next gets a
// core.
constexpr int64_t kBlockedPatienceNs = 10 * kMillisecondNs;
// On a crowded machine that takes longer, so a thread that is awake is reported only after this.
constexpr int64_t kAwakeBlockerNs = kSecondNs;

// Marking a heap of small objects that hold pointers. One of strings or numbers takes far less.
constexpr double kMajorNsPerHeapByte = 1;

// By default, Boehm collects once about one part in this many of its heap has been allocated.
constexpr double kFreeSpaceDivisor = 3;

#define GCPACE_BOEHM_FUNCTIONS(X)                        \
  X(void, GC_gcollect, ())                               \
  X(void*, GC_generic_malloc, (size_t, int))             \
  X(void, GC_generic_malloc_many, (size_t, int, void**)) \
  X(size_t, GC_get_bytes_since_gc, ())                   \
  X(size_t, GC_get_free_bytes, ())                       \
  X(size_t, GC_get_heap_size, ())                        \
  X(Listener, GC_get_on_collection_event, ())            \
  X(int, GC_get_suspend_signal, ())                      \
  X(int, GC_is_disabled, ())                             \
  X(int, GC_is_init_called, ())                          \
  X(void*, GC_malloc, (size_t))                          \
  X(void*, GC_malloc_atomic, (size_t))                   \
  X(void*, GC_malloc_kind, (size_t, int))                \
  X(void, GC_set_on_collection_event, (Listener))        \
  X(int, GC_thread_is_registered, ())

class Boehm final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override;
  // For a program that has GC_init skip its collection.
  void approach() override { wake(); }
  bool wake() override {
    wanted_.store(true, std::memory_order_relaxed);
    return false;
  }
  void look_around() override { wake(); }
  // That call takes no lock.
  [[nodiscard]] pacer::HeapSize heap_size() const override {
    return {static_cast<int64_t>(GC_get_heap_size())};
  }
  void resume_in_child() override {
    if (pacer::wants_safe_point_in_child()) wake();
  }

 private:
  using Listener = void (*)(int event);
  // About threads that block the signal which stops the world. If one is registered with Boehm, a
  // collection never ends, and only a collection of Boehm's own can show that none is.
  enum class Blockers : uint8_t { kNoneSeen, kSeen, kHarmless };

  template <auto kFunction, typename... Arguments>
  static auto allocate(Arguments... arguments);
  template <auto kFunction, typename Result, typename... Arguments>
  bool redirect(const char* name, Result (*original)(Arguments...),
                const platform::LoadedObject& caller = {});
  void listen();
  static void on_event(int event);
  void attach();
  [[nodiscard]] pacer::HeapState heap_state() const;
  bool can_stop_the_world();
  [[gnu::noinline, gnu::cold]] void serve();

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define GCPACE_DECLARE(result, name, parameters) result(*name) parameters = nullptr;
  GCPACE_BOEHM_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  int (*GC_get_disable_automatic_collection)() = nullptr;  // From 8.2.

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local bool t_in_event = false;

  platform::LoadedObject library_;
  std::array<char, 16> version_{};
  std::atomic<bool> wanted_{false};
  std::atomic<Listener> next_listener_{nullptr};
  std::atomic<Blockers> blockers_{Blockers::kNoneSeen};
  std::atomic<int64_t> blocked_since_ns_{0};
  // Guarded by the collector's lock.
  bool began_ = false;
  bool marked_ = false;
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
  library.object.bind(GC_get_disable_automatic_collection, "GC_get_disable_automatic_collection");
  library_ = library.object;
  return library.is_complete("boehm", text_in(version_));
}

// Boehm enters each of these functions without its lock, and may collect and finalize in any.
template <auto kFunction, typename... Arguments>
auto Boehm::allocate(Arguments... arguments) {
  if (g_boehm.wanted_.load(std::memory_order_relaxed)) [[unlikely]] {
    g_boehm.serve();
  }
  return (g_boehm.*kFunction)(arguments...);
}

template <auto kFunction, typename Result, typename... Arguments>
bool Boehm::redirect(const char* name, Result (*original)(Arguments...),
                     const platform::LoadedObject& caller) {
  Result (*const replacement)(Arguments...) = allocate<kFunction, Arguments...>;
  return platform::redirect_calls(name, reinterpret_cast<const void*>(original),
                                  reinterpret_cast<const void*>(replacement), caller);
}

void Boehm::prepare() {
#define GCPACE_REDIRECT(name, caller) redirect<&Boehm::name>(#name, name, caller)
  // The two common functions are calls of this one, which some builds bind inside the library.
  bool redirected = GCPACE_REDIRECT(GC_malloc_kind, library_);
  if (!redirected) {
    redirected |= GCPACE_REDIRECT(GC_malloc, {});
    redirected |= GCPACE_REDIRECT(GC_malloc_atomic, {});
  }
  redirected |= GCPACE_REDIRECT(GC_generic_malloc, {});
  redirected |= GCPACE_REDIRECT(GC_generic_malloc_many, {});
#undef GCPACE_REDIRECT
  if (redirected) {
    listen();
  } else {
    pacer::report_unpaced("boehm", text_in(version_),
                          "its allocator is not called through a linkage table");
  }
}

// The program may have put its own listener in place of ours.
void Boehm::listen() {
  const Listener current = GC_get_on_collection_event();
  if (current == on_event) return;
  next_listener_ = current;
  GC_set_on_collection_event(on_event);
}

// Every collection is reported from here, and ends before its finalizers run. One of those may
// never return.
void Boehm::on_event(int event) {
  Boehm& self = g_boehm;
  if (t_in_event) return;  // The program's listener passes events on to ours.
  t_in_event = true;
  if (event == kEventStart && pacer::is_attached(self)) {
    if (self.began_) pacer::end_collection();
    pacer::begin_collection(Kind::kMajor);
    self.began_ = true;
    self.marked_ = false;
  }
  if (const Listener next = self.next_listener_) next(event);
  self.marked_ |= event == kEventMarked;
  const bool abandoned = event == kEventWorldStarted && !self.marked_;  // It will have no end.
  if (self.began_ && (event == kEventEnd || abandoned)) {
    self.began_ = false;
    pacer::end_collection({.heap_bytes = self.heap_state().heap_bytes});
  }
  if (event == kEventWorldStarted && self.blockers_ == Blockers::kSeen)
    self.blockers_ = Blockers::kHarmless;
  if (event == kEventEnd && !pacer::has_runtime()) self.attach();  // GC_init ends with one.
  t_in_event = false;
}

void Boehm::attach() {
  const bool guile = static_cast<bool>(platform::first_defining("scm_with_guile"));
  pacer::RuntimeTraits traits{guile ? "guile" : "boehm", guile ? "" : text_in(version_)};
  traits.frees_late = traits.collects_parallel = true;
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  pacer::attach(*this, traits);
}

// None of these calls takes the collector's lock.
pacer::HeapState Boehm::heap_state() const {
  const auto size_bytes = static_cast<int64_t>(GC_get_heap_size());
  const double progress = kFreeSpaceDivisor * static_cast<double>(GC_get_bytes_since_gc()) /
                          static_cast<double>(size_bytes + 1);
  return {
      .heap_bytes = std::max<int64_t>(size_bytes - static_cast<int64_t>(GC_get_free_bytes()), 0),
      .progress = pacer::OwnProgress{.major = progress}};
}

bool Boehm::can_stop_the_world() {
  if (blockers_ == Blockers::kHarmless) return true;
  boehm::Blocker blocker = boehm::Blocker::kNone;
  const auto all_listen = [&] {
    blocker = boehm::another_thread_blocking(GC_get_suspend_signal());
    return blocker == boehm::Blocker::kNone;
  };
  const bool seen_before = blockers_ == Blockers::kSeen;
  const bool can =
      seen_before ? all_listen() : platform::wait_until(all_listen, kBlockedPatienceNs);
  const int64_t now_ns = platform::monotonic_ns();
  if (!seen_before) blocked_since_ns_ = now_ns;
  blockers_ = can ? Blockers::kNoneSeen : Blockers::kSeen;
  const bool lasts =
      blocker == boehm::Blocker::kAsleep || now_ns - blocked_since_ns_ > kAwakeBlockerNs;
  if (!can && seen_before && lasts) {
    pacer::report_unpaced("boehm", text_in(version_),
                          "a thread blocks the signal that stops the world");
  }
  return can;
}

void Boehm::serve() {
  const platform::ErrnoGuard keep_errno;
  if (t_in_event || GC_is_init_called() == 0 || platform::is_silent()) return;
  // The flag stays up for an allocation that is better placed.
  if (!boehm::is_on_own_stack() || GC_thread_is_registered() == 0) return;
  if (!wanted_.exchange(false)) return;
  if (!pacer::has_runtime()) attach();
  if (!pacer::is_attached(*this)) return;
  pacer::reach_safe_point();
  if (!pacer::take_order(heap_state())) return;
  const bool manual =
      GC_get_disable_automatic_collection != nullptr && GC_get_disable_automatic_collection() != 0;
  if (GC_is_disabled() != 0 || manual || !can_stop_the_world()) {
    pacer::decline_order();
    return;
  }
  listen();
  GC_gcollect();
}

}  // namespace

Adapter& boehm_adapter() { return g_boehm; }

}  // namespace gcpace::runtimes
