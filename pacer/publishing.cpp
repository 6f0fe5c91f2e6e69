#include "pacer/publishing.h"

#include <unistd.h>

#include "counters/live_page.h"
#include "counters/session_page.h"
#include "counters/site_sampler.h"
#include "pacer/environment.h"
#include "pacer/pacer.h"
#include "pacer/report.h"
#include "pacer/state.h"
#include "platform/process.h"
#include "platform/shared_memory.h"

namespace gcpace::pacer {
namespace {

using counters::Figures;
using counters::LivePage;
using counters::SessionPage;

struct Session {
  std::optional<int> id;
  int64_t key = 0;
  SessionPage* page = nullptr;
  counters::DiagnosticsPage* diagnostics = nullptr;
  counters::ProcessDiagnostics* own_diagnostics = nullptr;
  bool joined = false;
};

constinit Session g_session;
constinit LivePage* g_live_page = nullptr;
constinit bool g_tried_live_page = false;

enum Place : uint8_t { kInSession, kInLivePage };
constinit std::array<std::atomic<Figures*>, 2> g_places{};

template <typename Write>
void write_everywhere(Write write) {
  for (const auto& place : g_places) {
    if (Figures* figures = place.load(std::memory_order_relaxed)) write(*figures);
  }
}

SessionPage* session_page() {
  Session& session = g_session;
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
void take_place(size_t number) {
  Session& session = g_session;
  session.joined = true;
  if (number >= session.page->processes.size()) return;
  Figures& figures = session.page->processes[number];
  figures.finished = figures.timed = false;
  g_places[kInSession] = &figures;
  if (session.diagnostics != nullptr && number < session.diagnostics->processes.size()) {
    session.own_diagnostics = &session.diagnostics->processes[number];
    start_recording_sites();
  }
}

// A child that execs another runtime keeps its place.
size_t number_as_child(SessionPage& page) {
  const pid_t pid = getpid();
  for (size_t number = 1; number < page.process_count(); ++number) {
    if (page.processes[number].pid == pid && !page.processes[number].finished) return number;
  }
  return ++page.children_seen;
}

void make_live_page() {
  g_tried_live_page = true;
  g_live_page = static_cast<LivePage*>(platform::create_shared_memory(LivePage::kBytes).address);
  if (g_live_page == nullptr) return;
  g_live_page->version = LivePage::kVersion;
  g_live_page->magic = LivePage::kMagic;
  g_places[kInLivePage] = &g_live_page->figures;
}

}  // namespace

bool find_session(bool is_started_process) {
  std::string_view text = platform::is_privileged() ? "" : platform::get_variable(kSessionVariable);
  const auto id = parse_count(take_until(text, ':'));
  const auto key = parse_count(text);
  if (!id || !key || *id > INT32_MAX) return false;
  g_session.id = static_cast<int>(*id);
  g_session.key = *key;
  if (is_started_process && session_page() != nullptr) {
    const Locked locked(g_state.lock);
    take_place(0);
    publish();
  }
  return true;
}

int64_t wanted_bytes_per_sample() {
  return session_page() != nullptr && g_session.diagnostics != nullptr
             ? g_session.diagnostics->bytes_per_sample
             : 0;
}

void start_recording_sites() {
  if (g_session.own_diagnostics != nullptr)
    counters::record_sites_in(&g_session.own_diagnostics->sites);
}

void end_if_only_examined(std::string_view runtime, std::string_view version) {
  Figures* slot = g_places[kInSession];
  if (slot == nullptr || !g_session.page->stops_before_main) return;
  const Locked locked(g_state.lock);
  current_figures(*slot);
  if (!runtime.empty()) TextWriter(slot->runtime) << runtime;
  TextWriter(slot->runtime_version) << version;
  _exit(0);
}

void start_publishing() {
  const bool joins = !g_session.joined && session_page() != nullptr;
  const bool makes_page =
      !g_tried_live_page && g_state.settings.live_view && !platform::is_privileged();
  if (joins) take_place(number_as_child(*g_session.page));
  if (makes_page) make_live_page();
  if (joins || makes_page) publish();
}

void publish() { write_everywhere(current_figures); }

void publish_counts() {
  write_everywhere([](Figures& figures) { store_counts(figures.stats); });
}

void publish_notes() {
  write_everywhere([](Figures& figures) { figures.notes = g_state.notes; });
}

void publish_bytes() {
  write_everywhere([](Figures& figures) { store_bytes(figures.stats); });
}

void publish_event(const counters::Event& event) {
  if (g_session.own_diagnostics != nullptr && g_session.diagnostics->wants_events) {
    g_session.own_diagnostics->ring.push(event);
  }
}

void publish_exit() {
  Figures* slot = g_places[kInSession];
  if (slot == nullptr) return;
  // With no runtime, nothing here makes a system call that a sandbox could have forbidden. A child
  // of vfork or a raw clone runs no fork handler, and still points at its parent's slot.
  const bool paced = has_listener() || !text_in(g_state.runtime_name).empty();
  if (paced && slot->pid != getpid()) return;
  const Locked locked(g_state.lock);
  if (paced) {
    current_figures(*slot);
  } else {
    store_bytes(slot->stats);
    store_tags(*slot);
  }
  slot->finished = true;
  slot->timed = paced;
}

void stop_publishing_in_child() {
  for (auto& place : g_places) place = nullptr;
  if (g_live_page != nullptr) platform::detach_shared_memory(g_live_page);
  g_live_page = nullptr;
  g_tried_live_page = g_session.joined = false;
  g_session.own_diagnostics = nullptr;
  counters::reset_sampling_in_child();
}

}  // namespace gcpace::pacer
