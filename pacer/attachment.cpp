// Which runtime is paced.
#include "counters/site_sampler.h"
#include "counters/thread_counter.h"
#include "pacer/helper_need.h"
#include "pacer/helper_thread.h"
#include "pacer/memory_watch.h"
#include "pacer/pacer.h"
#include "pacer/publishing.h"
#include "pacer/state.h"
#include "pacer/unseen_bytes.h"
#include "pacer/untouched_bytes.h"
#include "platform/process.h"

namespace gcpace::pacer {

void install(Runtime& runtime, const RuntimeTraits& traits) {
  State& state = g_state;
  state.traits = traits;
  state.traits.name = (TextWriter(state.runtime_name) << traits.name).view();
  state.traits.version = (TextWriter(state.runtime_version) << traits.version).view();
  state.collects_at_next_object = traits.collects_at_next_object;
  state.collection = {};
  state.heap_bytes = 0;
  configure(false);
  state.controller.withdraw();
  state.holds_threads = traits.holds_threads != RuntimeTraits::Hold::kNever;
  state.hold_until_ns = 0;
  if (traits.hides_its_heap) disable_reconciliation();
  counters::Note& note = state.notes[static_cast<size_t>(counters::Topic::kRuntime)];
  // A binding that has its own callback needs no hook.
  if (text_in(note).starts_with(state.traits.name) || text_in(note).starts_with("mmtk")) note = {};
  if (traits.needs_helper && !state.settings.helper_thread) {
    write_note(counters::Topic::kHelperThread)
        << state.traits.name << " is not paced: it needs the helper thread, which is switched off";
    state.count_only = true;
  }
  state.runtime.store(&runtime, std::memory_order_release);
}

void settle_in() {
  reach_safe_point();
  const Locked locked(g_state.lock);
  decide(observe());
  publish();
}

bool attach(Runtime& runtime, const RuntimeTraits& traits) {
  start();
  {
    const Locked locked(g_state.lock);
    if (has_runtime()) return false;
    install(runtime, traits);
  }
  settle_in();
  return true;
}

void detach(Runtime& runtime) {
  const Locked locked(g_state.lock);
  if (!is_attached(runtime)) return;
  g_state.runtime.store(nullptr, std::memory_order_release);
  g_state.polled.store(false, std::memory_order_relaxed);
  g_state.traits = {};
  g_state.holds_threads = false;
  g_state.collection = {};
  g_state.controller.withdraw();
  announce(false);
  ask_helper_to_stop();
}

bool is_attached(const Runtime& runtime) {
  return g_state.runtime.load(std::memory_order_acquire) == &runtime;
}

bool has_runtime() { return g_state.runtime.load(std::memory_order_acquire) != nullptr; }

void report_unpaced(std::string_view name, std::string_view version, std::string_view reason) {
  if (!g_state.lock.lock_within(0)) return;
  TextWriter note = write_note(counters::Topic::kRuntime);
  note << name << (version.empty() ? "" : " ") << version << " is not paced: " << reason;
  publish_notes();
  g_state.lock.unlock();
}

void report_version(std::string_view version) {
  const Locked locked(g_state.lock);
  g_state.traits.version = (TextWriter(g_state.runtime_version) << version).view();
  publish();
}

void report_own_limit(int64_t own_limit_bytes) {
  const Locked locked(g_state.lock);
  if (g_state.traits.own_limit_bytes == own_limit_bytes) return;
  g_state.traits.own_limit_bytes = own_limit_bytes;
  configure(false);
}

void report_brief_major(policy::BriefMajor brief_major) {
  const Locked locked(g_state.lock);
  g_state.traits.brief_major = brief_major;
}

void report_heap(int64_t bytes) {
  const Locked locked(g_state.lock);
  g_state.heap_bytes = bytes;
  if (!g_state.controller.request()) return;
  // What this thread has freed since the request must count.
  counters::flush_this_thread();
  follow_untouched_bytes();
  g_state.controller.reconsider(observe());
  announce(false);
}

void serve_on_helper_soon() { ask_helper_to_serve(); }

void note_shutdown() {
  if (std::unique_lock locked(g_state.lock);
      g_state.last_resident_bytes != 0 || !g_state.reports_at_exit)
    return;
  counters::record_sites_in(nullptr);
  const int64_t resident_bytes = platform::read_resident_bytes("/proc/self/statm").value_or(0);
  const Locked locked(g_state.lock);
  g_state.last_live_bytes = std::max<int64_t>(counters::g_totals.live_bytes(), 0);
  g_state.last_resident_bytes = resident_bytes;
}

void report_at_exit() {
  const Locked locked(g_state.lock);
  g_state.reports_at_exit = true;
}

void reach_safe_point() {
  bool wants_helper = false;
  {
    const Locked locked(g_state.lock);
    if (!has_runtime() || g_state.count_only) return;
    start_publishing();
    wants_helper = !is_helper_running() && is_helper_worthwhile();
  }
  if (!is_watching_memory()) read_memory_use();
  if (wants_helper) start_helper();
}

}  // namespace gcpace::pacer
