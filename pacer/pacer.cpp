// Observing, deciding, and telling the runtime.
#include "pacer/pacer.h"

#include "pacer/heartbeat.h"
#include "pacer/helper_thread.h"
#include "pacer/hold.h"
#include "pacer/memory_watch.h"
#include "pacer/observation.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "pacer/untouched_bytes.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

// A collection that has not ended after this long may have lost its end.
constexpr int64_t kOverdueNs = 30 * kSecondNs;

// When growth has fallen this far below the next check, that is brought down after it. Lowering it
// asks the policy more often in a program whose memory rises and falls.
constexpr int64_t kFarCheckBytes = 16 * kMiB;

// Pauses less resumes.
[[gnu::tls_model("initial-exec")]] constinit thread_local int t_pauses = 0;

void check_in_hook(const void* /*unused*/) {
  if (!is_helper_running() && has_started() && !g_state.count_only) read_memory_use_if_due();
  follow_untouched_bytes();
  decide(observe());
}

}  // namespace

constinit State g_state;
constinit std::atomic<int64_t> g_next_check_bytes{0};

Observation observe() {
  Observation now = observation_of(counters::g_totals, platform::monotonic_ns(),
                                   g_state.inherited_cpu_ns + platform::process_cpu_ns());
  now.has_generations = g_state.traits.has_generations;
  now.has_slices = g_state.traits.has_slices;
  now.brief_major = g_state.traits.brief_major;
  now.guessed_major_ns = policy::clamp_bytes(
      policy::real(g_state.heap_bytes) * g_state.traits.major_ns_per_heap_byte, 0);
  discount_untouched_bytes(now);
  return now;
}

MemoryUse estimate_memory_use(const Observation& now) {
  MemoryUse use = g_state.memory.use;
  use.used_bytes +=
      std::max<int64_t>(now.live_bytes - now.untouched_bytes - g_state.memory.live_bytes, 0);
  return use;
}

bool may_request(const Observation& now) {
  State& state = g_state;
  const int64_t began_ns = state.controller.last_collection().before.now_ns;
  state.collection.overdue |= state.collection.depth > 0 && !state.traits.never_loses_an_end &&
                              now.now_ns - began_ns > kOverdueNs;
  return has_listener() && has_started() && !state.count_only && state.pauses == 0 &&
         (state.collection.depth == 0 || state.collection.overdue);
}

void decide(const Observation& now) {
  Controller& controller = g_state.controller;
  const bool tell = may_request(now) && controller.decide(now, estimate_memory_use(now));
  // Hooks compare it with an increase that includes untouched bytes.
  int64_t next_bytes = controller.next_check_bytes(now) + now.untouched_bytes;
  // However slowly a thread grows, it is the one to nudge the runtime about that.
  if (!tell && controller.request() && on_helper_thread()) {
    next_bytes = std::min(next_bytes, g_next_check_bytes.load(std::memory_order_relaxed));
  }
  g_next_check_bytes.store(next_bytes, std::memory_order_relaxed);
  announce(tell);
  Runtime* runtime = g_state.runtime.load(std::memory_order_relaxed);
  const bool in_brief_major = g_state.collection.depth > 0 && controller.served().brief;
  if (!tell && runtime != nullptr && (controller.request() || in_brief_major)) runtime->nudge();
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
    publish_counts();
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
  if (is_check_due()) try_with_lock(check_in_hook, nullptr);
}

void on_shrinking() {
  const int64_t far_bytes = counters::g_totals.increase_bytes() + kFarCheckBytes;
  const int64_t next_bytes = g_next_check_bytes.load(std::memory_order_relaxed);
  if (next_bytes > far_bytes && next_bytes < policy::kNeverBytes) {
    g_next_check_bytes.store(far_bytes, std::memory_order_relaxed);
  }
}

void note_pause(int64_t pause_ns) { counters::raise_to(g_state.longest_pause_ns, pause_ns); }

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

bool wants_brief_major() {
  const Locked locked(g_state.lock);
  return g_state.controller.request().brief;
}

int64_t max_pause_ns() {
  const Locked locked(g_state.lock);
  return g_state.controller.knobs().max_pause_ns;
}

bool may_cut_major_short() {
  const Locked locked(g_state.lock);
  const Reason reason = g_state.controller.request().reason;
  return g_state.controller.policy_name() == policy::Auto::kName &&
         !g_state.settings.auto_compact &&
         (reason == Reason::kLimit || reason == Reason::kOldLimit);
}

bool try_minor_first() {
  const Locked locked(g_state.lock);
  if (!may_cut_major_short()) return false;
  g_state.controller.lessen_to_minor();
  announce(false);
  return true;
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
  ++t_pauses;
  g_state.controller.withdraw();
  announce(false);
}

bool resume() {
  const Locked locked(g_state.lock);
  if (g_state.pauses == 0) return false;
  t_pauses = std::max(t_pauses - 1, 0);
  if (--g_state.pauses == 0) decide(observe());
  return true;
}

void forget_other_threads_pauses() {
  g_state.pauses = t_pauses = std::min(g_state.pauses, t_pauses);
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
