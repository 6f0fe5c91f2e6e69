// What a runtime implements, and what it calls. Adapters are written against this file alone.
#pragma once

#include <string_view>

#include "pacer/helper_thread.h"
#include "pacer/request.h"

namespace gcpace::pacer {

// Implementations are constant-initialised globals, and are never destroyed.
class Runtime {
 public:
  // Asks for a collection, or for a visit to a safe point. It runs with the pacer's lock held, on
  // any thread, possibly inside malloc: it may only set a flag or its like. Returns true to have
  // serve_on_helper() called.
  virtual bool wake() { return false; }

  // The request is still waiting, or the brief major that serves it is under way. With the limits
  // of wake(), at each further MiB of growth and at each heartbeat.
  virtual void nudge() {}

  // On the helper thread, with no lock held. It may block. None of the program's code may run here.
  virtual void serve_on_helper() {}

  // The process has started a thread or opened a library, so the helper may have become worthwhile.
  // With the same limits as wake(), this should lead to reach_safe_point().
  virtual void look_around() {}

  // For a runtime with `holds_threads`, after a batch of allocations and with the limits of wake(),
  // except that no lock is held. True if this thread may be kept waiting for the collection that
  // another thread is to run. It is asked again while the thread waits.
  virtual bool may_hold(const void* /*caller*/) { return false; }

  // In the child of a fork, before fork() returns, with no lock held. The helper is gone: arrange
  // for reach_safe_point() to be called, or detach.
  virtual void resume_in_child() {}

 protected:
  ~Runtime() = default;
};

struct RuntimeTraits {
  std::string_view name;
  std::string_view version;
  bool has_generations = false;
  bool has_slices = false;
  bool frees_late = false;
  bool collects_parallel = false;
  // The CPU time that a major takes for each byte that report_heap() gives, as a rule of thumb.
  double major_ns_per_heap_byte = 1;
  // For a runtime that counts malloc growth too: the growth at which it has failed to collect by
  // itself. The default limit is at least this.
  int64_t own_limit_bytes = 0;
  // Huge blocks count only once their pages are resident. The C API promises plain counters.
  bool discounts_untouched_bytes = true;
  policy::BriefMajor brief_major = policy::BriefMajor::kNone;
  // It ends every collection that it begins, however long that takes. For any other runtime,
  // requests resume after 30 s.
  bool never_loses_an_end = false;
  // Threads that allocate on while a requested collection is under way are held back, for a bounded
  // time, after a quarter of the limit or at once.
  enum class Hold : uint8_t { kNever, kWhenAhead, kAtOnce } holds_threads = Hold::kNever;
  // It serves a request when the program next makes an object that could be garbage. While one
  // waits, growth is therefore not garbage.
  bool collects_at_next_object = false;
  bool hides_its_heap = false;  // From the hooks, on purpose, so those are not unseen bytes.
  bool allows_helper = true;
  bool needs_helper = false;  // Otherwise it starts only once it is worth its cost.
  // For a runtime that counts the process's threads when it forks. The helper is stopped first,
  // and wake() is called afterwards, which must lead to reach_safe_point().
  bool forks_without_helper = false;
};

// Makes this the paced runtime, unless there is one. Safe point.
bool attach(Runtime& runtime, const RuntimeTraits& traits);
// On return wake() is not running, and is not called again. serve_on_helper() may still be running.
void detach(Runtime& runtime);
[[nodiscard]] bool is_attached(const Runtime& runtime);
[[nodiscard]] bool has_runtime();

// Says in the summary, until a runtime of this name attaches, why a runtime that is present is not
// paced. Safe in a hook.
void report_unpaced(std::string_view name, std::string_view version, std::string_view reason);

// For a runtime whose version is known only after it has attached.
void report_version(std::string_view version);

void report_own_limit(int64_t own_limit_bytes);

// For a runtime that learns only after it has attached whether its collector has one.
void report_brief_major(policy::BriefMajor brief_major);

// The bytes in use in the runtime's own heap, from which a major's cost and pause are predicted.
// Call it before reading a request that is to be served: it withdraws one that is no longer due or
// allowed, and may change its kind. Call it too just before the end of each major.
void report_heap(int64_t bytes);

// Has serve_on_helper() called with no request.
void serve_on_helper_soon();

// The program has ended, and the runtime is about to free what it holds. The verdict and the sites
// describe this moment. Safe point.
void note_shutdown();

// Lets the pacer do what it cannot do inside malloc, such as starting its thread.
void reach_safe_point();

// The program can call libc directly, past the hooks, so the helper should watch for that.
void expect_unseen_bytes();

// The kind of collection that is wanted now. Lock-free.
Kind pending_kind();
// The same in full. Its kind is GCPACE_NONE if there is no request.
gcpace_request pending_request();
// Whether the request is for the brief kind of major, and the pause that it should keep to.
bool wants_brief_major();
int64_t max_pause_ns();
// Whether a major that has freed most of the growth may stop there, and count as a brief one.
bool may_cut_major_short();
// Turns the request for such a major into one for a minor, whose end asks again if need be.
bool try_minor_first();
void decline_request();
// Calls wake() again, for a runtime that could not act on a request when it came.
void remind_runtime();

// Only the outermost of nested pairs counts. While a request is pending they may call glibc's
// malloc, past the hooks.
void begin_collection(Kind kind);

// The same for one that serves the request, where other threads report the runtime's own. If one of
// those is under way, it ends first: as its inner part, this one would go unnoticed.
void begin_own_collection(Kind kind);

struct CollectionEnd {
  // For a runtime that measures its own collections, in place of the time since the beginning.
  std::optional<int64_t> cpu_ns;
  bool frees_late = false;
  // The longest stretch for which the program was stopped, if that was not the whole collection.
  // 0 if it is not known.
  std::optional<int64_t> pause_ns{};
  bool brief = false;  // A major of the brief kind, which says nothing of a whole one's pause.
};
// False if no collection had begun.
bool end_collection(const CollectionEnd& end = {});

// Between the two. The first adds work that the runtime did earlier and has not reported.
void add_collection_cpu(int64_t cpu_ns);
void report_compaction(int64_t moved_objects);

// The requested collection has freed what it can for now, and goes on beside the program. Threads
// are no longer held for it.
void release_held_threads();

// On the helper, before the end: waits while other threads are freeing what the collection found.
void await_late_frees();

// Records a stretch for which we kept the program waiting, outside a collection. Lock-free.
void note_pause(int64_t pause_ns);

int64_t live_bytes();
// 0 before the first.
int64_t last_major_cpu_ns();

}  // namespace gcpace::pacer
