// Observing, deciding, and telling the runtime.
#include "pacer/pacer.h"

#include "pacer/heartbeat.h"
#include "pacer/helper_thread.h"
#include "pacer/hold.h"
#include "pacer/observation.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// A collection that has not ended after this long is taken to have lost its end.
constexpr int64_t kLongestCollectionNs = 30 * kSecondNs;

}  // namespace

constinit State g_state;
constinit std::atomic<int64_t> g_next_check_bytes{0};

Observation observe() {
  Observation now = observation_of(counters::g_totals, platform::monotonic_ns(),
                                   g_state.inherited_cpu_ns + platform::process_cpu_ns());
  now.has_generations = g_state.traits.has_generations;
  now.has_slices = g_state.traits.has_slices;
  return now;
}

MemoryUse estimate_memory_use(const Observation& now) {
  MemoryUse use = g_state.memory.use;
  use.used_bytes += std::max<int64_t>(now.live_bytes - g_state.memory.live_bytes, 0);
  return use;
}

bool may_request(const Observation& now) {
  State& state = g_state;
  const int64_t began_ns = state.controller.last_collection().before.now_ns;
  if (state.collection.depth > 0 && now.now_ns - began_ns > kLongestCollectionNs) {
    state.collection.depth = 0;
  }
  return has_listener() && has_started() && !state.count_only && state.pauses == 0 &&
         state.collection.depth == 0;
}

void decide(const Observation& now) {
  Controller& controller = g_state.controller;
  const bool tell = may_request(now) && controller.decide(now, estimate_memory_use(now));
  g_next_check_bytes.store(controller.next_check_bytes(now), std::memory_order_relaxed);
  announce(tell);
}

counters::Event event_at(counters::Event::Type type, const Request& request,
                         const Observation& now) {
  counters::Event event{};
  event.type = type;
  event.kind = static_cast<uint8_t>(request.kind);
  event.reason = static_cast<uint8_t>(request.reason);
  event.has_generations = now.has_generations;
  event.now_ns = now.now_ns;
  event.process_cpu_ns = now.process_cpu_ns - g_state.inherited_cpu_ns;
  event.increase_bytes = now.increase_bytes;
  event.live_bytes = now.live_bytes;
  return event;
}

void announce(bool tell) {
  g_state.pending_kind.store(g_state.controller.request().kind, std::memory_order_release);
  const Request& request = g_state.controller.request();
  if (tell && request) {
    counters::Event event = event_at(counters::Event::Type::kRequest, request, observe());
    event.increase_bytes = request.increase_bytes;
    event.limit_bytes = request.limit_bytes;
    publish_event(event);
  }
  if (g_state.holds_threads.load(std::memory_order_relaxed)) update_hold();
  Runtime* runtime = g_state.runtime.load(std::memory_order_relaxed);
  if (tell && runtime != nullptr && runtime->wake()) ask_helper_to_serve();
}

TextWriter write_note(counters::Topic topic) {
  return TextWriter(g_state.notes[static_cast<size_t>(topic)]);
}

void try_with_lock(void (*action)(const void*), const void* argument) {
  if (!g_state.lock.try_lock_outermost()) return;
  action(argument);
  g_state.lock.unlock();
}

bool has_listener() { return has_runtime() || g_state.polled.load(std::memory_order_relaxed); }

void on_growth() {
  if (!has_listener()) return;
  rouse_heartbeat();
  if (is_check_due()) try_with_lock([](const void* /*unused*/) { decide(observe()); }, nullptr);
}

void on_new_thread_or_library() {
  if (!has_runtime() || is_helper_running()) return;
  try_with_lock(
      [](const void* /*unused*/) {
        Runtime* runtime = g_state.runtime.load();
        if (runtime != nullptr && !g_state.count_only) runtime->look_around();
      },
      nullptr);
}

Kind pending_kind() { return g_state.pending_kind.load(std::memory_order_acquire); }

gcpace_request pending_request() {
  const Locked locked(g_state.lock);
  const Request& request = g_state.controller.request();
  gcpace_request described{};
  described.size = sizeof described;
  if (!request) return described;
  described.kind = static_cast<int32_t>(request.kind);
  described.reason = static_cast<int32_t>(request.reason);
  described.compact = request.kind == Kind::kMajor && g_state.settings.auto_compact ? 1 : 0;
  described.increase_bytes = request.increase_bytes;
  described.limit_bytes = request.limit_bytes;
  if (request.kind == Kind::kSlice) {
    // The debt runs on until the slice begins.
    const policy::Knobs& knobs = g_state.controller.knobs();
    const auto owed =
        policy::Incremental::speeds(knobs.space_overhead_fraction, knobs.mark_sweep_ratio);
    const double bytes = policy::real(counters::g_totals.increase_bytes());
    described.mark_bytes = policy::clamp_bytes(owed.mark_per_byte * bytes, 0);
    described.sweep_bytes = policy::clamp_bytes(owed.sweep_per_byte * bytes, 0);
  }
  return described;
}

void decline_request() {
  const Locked locked(g_state.lock);
  const Observation now = observe();
  const Request& request = g_state.controller.request();
  if (request) publish_event(event_at(counters::Event::Type::kDecline, request, now));
  g_state.controller.decline(now);
  announce(false);
}

void remind_runtime() {
  const Locked locked(g_state.lock);
  announce(static_cast<bool>(g_state.controller.request()));
}

void pause() {
  const Locked locked(g_state.lock);
  ++g_state.pauses;
  g_state.controller.withdraw();
  announce(false);
}

bool resume() {
  const Locked locked(g_state.lock);
  if (g_state.pauses == 0) return false;
  if (--g_state.pauses == 0) decide(observe());
  return true;
}

void quiet_point() {
  const Locked locked(g_state.lock);
  const Observation now = observe();
  if (may_request(now)) announce(g_state.controller.ask_if_half_due(now));
}

bool stop_requesting() {
  // exit() may come from a signal handler that interrupted the holder, so the wait is bounded.
  if (!g_state.lock.lock_within(100 * kMillisecondNs)) return false;
  g_state.count_only = true;
  g_state.controller.withdraw();
  announce(false);
  g_state.lock.unlock();
  return true;
}

void set_note(counters::Topic topic, std::string_view text) {
  const Locked locked(g_state.lock);
  write_note(topic) << text;
  publish_notes();
}

}  // namespace gcpace::pacer
