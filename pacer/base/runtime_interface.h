// What a runtime implements, and what it says about itself. Each method names the threads that
// call it.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/events.h"

namespace gcpace::pacer {

using policy::Kind;

// A runtime's own heap, as far as it does not come through the hooks.
struct HeapSize {
  int64_t resident_bytes = 0;              // At most.
  std::optional<int64_t> objects_bytes{};  // The part that survives a collection.
  std::string_view unpaced_part{};         // Of the runtime, if it has one now.
  // In objects, dead or alive, that have outlived a young collection, if not `objects_bytes`.
  std::optional<int64_t> aged_bytes{};
  int64_t fixed_bytes = 0;  // No collection shrinks it below this.
};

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

  // For a runtime whose own memory is OwnMemory::kOnRequest. With the limits of wake(), this should
  // lead to take_order(), with HeapState::own_bytes.
  virtual void ask_own_memory() {}

  // Where there is no helper, the account of resident memory is read at safe points. With the
  // limits of wake(), this should lead to reach_safe_point().
  virtual void ask_for_safe_point() {}

  // For the diagnosis and the account, with the limits of wake(). It may be a little out of date.
  [[nodiscard]] virtual HeapSize heap_size() const { return {}; }

  // For a runtime with `holds_threads`, after a batch of allocations and with the limits of wake(),
  // except that no lock is held. True if this thread may be kept waiting for the collection that
  // another thread is to run. It is asked again while the thread waits.
  virtual bool may_hold(const void* /*caller*/) { return false; }

  // On the thread that is about to fork, with no lock held. It may wait for the helper.
  virtual void before_fork() {}

  // In the child of a fork, before fork() returns, with no lock held. The helper is gone. If
  // wants_safe_point_in_child(), arrange for reach_safe_point() to be called, or detach.
  virtual void resume_in_child() {}

 protected:
  ~Runtime() = default;
};

using engine::OwnMemory;

// Whose code runs on the helper thread. That decides the size of its stack, and whether it shares
// the process's descriptors.
enum class HelperUse : uint8_t {
  kOursAlone,     // Apart from wake() and its like, which then use no descriptor.
  kFreesObjects,  // The same, but for freeing objects whose end runs nobody's code.
  kCallsOut,      // Short calls of the runtime's or the program's.
  kCollects,
};

// What the engine needs to know is in engine::Attached.
struct RuntimeTraits : engine::Attached {
  constexpr RuntimeTraits() = default;
  constexpr RuntimeTraits(std::string_view its_name, std::string_view its_version)
      : name(its_name), version(its_version) {}

  std::string_view name;
  std::string_view version;
  // It is newer than any release that the adapter was checked against, and is paced through its
  // stable interfaces alone.
  bool is_untested = false;
  bool moves_objects = false;
  bool paces_heap = false;  // Its HeapSize is part of the account.
  // It also collects for reasons that are no part of its OwnProgress.
  bool has_untold_triggers = false;
  // For a runtime that counts malloc growth too: the growth at which it has failed to collect by
  // itself. The default limit is at least this.
  int64_t own_limit_bytes = 0;
  // It serves a request when the program next makes an object that could be garbage. While one
  // waits, growth is therefore not garbage.
  bool collects_at_next_object = false;
  bool hides_its_heap = false;  // From the hooks, on purpose, so those are not unseen bytes.
  HelperUse helper_use = HelperUse::kOursAlone;
  // Once it holds much memory, the helper is then made for HelperUse::kFreesObjects.
  bool frees_objects_on_helper = false;
  // For a runtime that counts the process's threads when it forks. A helper is stopped first,
  // and wake() is then called afterwards, which must lead to reach_safe_point().
  bool forks_without_helper = false;
};

}  // namespace gcpace::pacer
