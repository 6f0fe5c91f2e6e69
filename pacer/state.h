// The state that the files of this folder share. Nothing outside it includes this.
#pragma once

#include <atomic>
#include <mutex>

#include "counters/diagnostics_page.h"
#include "counters/figures.h"
#include "pacer/controller.h"
#include "pacer/runtime.h"
#include "pacer/settings.h"
#include "platform/sync.h"
#include "platform/text.h"

namespace gcpace::pacer {

// The collection under way.
struct OpenCollection {
  int depth = 0;
  uintptr_t thread = 0;
  int64_t thread_cpu_ns = 0;
  int64_t moved_objects = 0;
  // Its end may never come. Requests resume, and one that is served closes it.
  bool overdue = false;
};

// The last reading of resident memory, and the live bytes at that moment.
struct MemoryReading {
  MemoryUse use;
  int64_t live_bytes = 0;
  int64_t time_ns = 0;
};

struct State {
  // Guards every field that is not atomic. A hook only ever tries it. It is never held across a
  // call into the allocator's slow paths, nor while waiting for a runtime.
  platform::RecursiveLock lock;

  Settings settings;
  Controller controller;
  OpenCollection collection;
  MemoryReading memory;
  RuntimeTraits traits;
  int pauses = 0;
  bool count_only = false;  // Exiting, or a child that is not to be paced.
  int64_t heap_bytes = 0;   // The runtime's own, as it last reported.
  bool reports_at_exit = false;
  int64_t looked_ns = 0;  // When a collection last stood in for the heartbeat.
  // The CPU clock starts again in the child of a fork. Policies see it run on.
  int64_t inherited_cpu_ns = 0;
  int64_t forking_cpu_ns = 0;

  counters::Name runtime_name{};
  counters::Name runtime_version{};
  bool collects_at_next_object = false;
  counters::Notes notes{};
  int64_t compactions = 0;
  int64_t last_compaction_moved_objects = 0;
  int64_t last_compaction_released_bytes = 0;
  int64_t last_live_bytes = 0;
  int64_t last_resident_bytes = 0;
  bool memory_limit_exceeded = false;

  // Written with the lock held, and read without it.
  std::atomic<Runtime*> runtime{nullptr};
  std::atomic<Kind> pending_kind{Kind::kNone};
  std::atomic<bool> polled{false};
  std::atomic<int64_t> longest_pause_ns{0};  // Also raised without it.
  // Until this time, a thread is held once allocated bytes pass this mark. 0 while none is.
  std::atomic<int64_t> hold_until_ns{0};
  std::atomic<int64_t> hold_after_bytes{0};
  std::atomic<bool> holds_threads{false};
};

[[gnu::visibility("hidden")]] extern constinit State g_state;

using Locked = std::lock_guard<platform::RecursiveLock>;

// These need the lock.

// Gives the controller the knobs in force. The policy forgets what it has learned if `restart`.
void configure(bool restart);
Observation observe();
// The last reading, plus growth since then as if none of it reused resident pages.
MemoryUse estimate_memory_use(const Observation& now);
bool may_request(const Observation& now);
// Raises a request if one is due, and sets the point at which hooks look again.
void decide(const Observation& now);
// Brings the lock-free view up to date, and wakes the runtime if `tell`.
void announce(bool tell);
counters::Event event_at(counters::Event::Type type, const Request& request,
                         const Observation& now);
// Replaces the topic's note.
TextWriter write_note(counters::Topic topic);
// In the child of a fork: only the thread that forked can still resume what it paused.
void forget_other_threads_pauses();
// The first half of attach().
void install(Runtime& runtime, const RuntimeTraits& traits);

// The second half, which needs the lock to be free.
void settle_in();

}  // namespace gcpace::pacer
