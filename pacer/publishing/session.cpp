#include "pacer/publishing/session.h"

#include <unistd.h>

#include "counters/session_page.h"
#include "counters/site_sampler.h"
#include "options/environment.h"
#include "pacer/publishing/costs.h"
#include "pacer/publishing/figures.h"
#include "pacer/publishing/publish.h"
#include "pacer/state/engine.h"
#include "pacer/state/journal.h"
#include "pacer/state/outlets.h"
#include "pacer/state/paced_runtime.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/shared_memory.h"

namespace gcpace::pacer {
namespace {

using counters::Figures;
using counters::SessionPage;

struct Session {
  std::optional<int> id;
  int64_t key = 0;
  SessionPage* page = nullptr;
  counters::DiagnosticsPage* diagnostics = nullptr;
};
constinit Guarded<Session> g_session;

SessionPage* session_page(Session& session) {
  if (session.page != nullptr || !session.id) return session.page;
  auto* page =
      static_cast<SessionPage*>(platform::attach_shared_memory(*session.id, sizeof(SessionPage)));
  session.id.reset();
  if (page == nullptr) return nullptr;
  if (page->key != session.key) {
    platform::detach_shared_memory(page);
    return nullptr;
  }
  if (page->diagnostics_id >= 0) {
    session.diagnostics = static_cast<counters::DiagnosticsPage*>(
        platform::attach_shared_memory(page->diagnostics_id, sizeof *session.diagnostics));
  }
  return session.page = page;
}

// The started process is number 0.
void take_place(const Held& held, size_t number) {
  Session& session = g_session.with(held);
  OwnPages& own = own_pages(held);
  own.has_joined_session = true;
  if (session.diagnostics != nullptr && number < session.diagnostics->processes.size()) {
    own.diagnostics = &session.diagnostics->processes[number];
  }
  send_journal_to(held, own.diagnostics != nullptr ? &own.diagnostics->journal : nullptr,
                  static_cast<int64_t>(number));
  if (number >= session.page->processes.size()) return;
  Figures& figures = session.page->processes[number];
  figures.finished = figures.timed = false;
  open_outlet(held, Outlet::kSession, figures);
  start_recording_sites();
}

// A child that execs another runtime keeps its place.
size_t number_as_child(SessionPage& page) {
  const pid_t pid = platform::this_process_id();
  for (size_t number = 1; number < page.process_count(); ++number) {
    if (page.pids[number] == pid && !page.processes[number].finished) return number;
  }
  const size_t number = ++page.children_seen;
  if (number < page.pids.size()) page.pids[number] = pid;
  return number;
}

}  // namespace

bool find_session(bool is_started_process) {
  std::string_view text =
      platform::is_privileged() ? "" : platform::get_variable(options::kSessionVariable);
  const auto id = parse_count(take_until(text, ':'));
  const auto key = parse_count(take_until(text, ':'));
  if (!id || !key || *id > INT32_MAX) return false;
  const Locked held;
  Session& session = g_session.with(held);
  session.id = static_cast<int>(*id);
  session.key = *key;
  if (is_started_process && session_page(session) != nullptr) {
    take_place(held, 0);
    publish(held);
  }
  return true;
}

int64_t wanted_bytes_per_sample() {
  const Locked held;
  Session& session = g_session.with(held);
  return session_page(session) != nullptr && session.diagnostics != nullptr
             ? session.diagnostics->bytes_per_sample
             : 0;
}

void start_recording_sites() {
  const Locked held;
  if (auto* own = own_pages(held).diagnostics) counters::record_sites_in(&own->sites);
}

void end_if_only_examined(std::string_view runtime, std::string_view version) {
  Figures* slot = outlet(Outlet::kSession);
  if (slot == nullptr) return;
  const Locked held;
  if (!g_session.with(held).page->stops_before_main) return;
  current_figures(held, *slot);
  if (!runtime.empty()) TextWriter(slot->runtime) << runtime;
  TextWriter(slot->runtime_version) << version;
  _exit(0);
}

bool has_room_in_session(const Held& held) {
  const SessionPage* page = g_session.with(held).page;
  return page != nullptr && page->process_count() < page->processes.size();
}

bool join_session(const Held& held) {
  Session& session = g_session.with(held);
  if (own_pages(held).has_joined_session || session_page(session) == nullptr) return false;
  take_place(held, number_as_child(*session.page));
  return true;
}

counters::Event event_at(const Held& held, counters::Event::Type type, const Request& request) {
  const Observation& now = known(held).now;
  counters::Event event{};
  event.type = type;
  event.kind = static_cast<uint8_t>(request.kind);
  event.reason = static_cast<uint8_t>(request.reason);
  event.has_generations = now.has_generations;
  event.now_ns = now.now_ns;
  event.process_cpu_ns = known(held).observer.own_cpu_ns(now);
  event.increase_bytes = now.increase_bytes;
  event.live_bytes = now.live_bytes;
  return event;
}

void publish_event(const Held& held, const counters::Event& event) {
  counters::ProcessDiagnostics* own = own_pages(held).diagnostics;
  if (own != nullptr && g_session.with(held).diagnostics->wants_events) own->ring.push(event);
}

void publish_exit() {
  Figures* slot = outlet(Outlet::kSession);
  if (slot == nullptr) return;
  const Locked held;
  // With no runtime, nothing here makes a system call that a sandbox could have forbidden. A child
  // of vfork or a raw clone runs no fork handler, and still points at its parent's slot.
  const bool paced = has_been_paced(held) && !platform::is_silent();
  if (paced && slot->pid != platform::this_process_id()) return;
  if (paced) {
    current_figures(held, *slot);
  } else {
    store_bytes(slot->stats);
    store_counts(held, slot->stats);
    store_tags(held, *slot);
    slot->costs = current_costs(held);
  }
  slot->finished = true;
  slot->timed = paced;
}

}  // namespace gcpace::pacer
