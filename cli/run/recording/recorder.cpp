#include "cli/run/recording/recorder.h"

#include <condition_variable>

#include "cli/process_usage.h"
#include "platform/clock.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

using counters::Event;

// The very last samples may show a process that is already freeing everything.
constexpr size_t kRecentSamples = 3;

template <size_t kCount>
const char* name_in(const std::array<const char*, kCount>& names, size_t number) {
  return number < kCount ? names[number] : "unknown";
}
constexpr std::array kTypes = {"request", "decline", "collection"};
constexpr std::array kKinds = {"none", "minor", "major", "slice"};
constexpr std::array kReasons = {"own",  "limit",       "old-limit", "memory-limit",
                                 "idle", "quiet-point", "policy"};

}  // namespace

Recorder::Recorder(const RunCommand& run, Session& session, int64_t start_ns)
    : session_(session), start_ns_(start_ns) {
  if (session.page() == nullptr) return;
  try {
    if (!text_in(run.settings.trace).empty()) trace_.emplace(run);
    if (run.settings.log_level.name != "off") log_.emplace(run.settings);
    thread_ = std::jthread([this](const std::stop_token& stop) { watch(stop); });
  } catch (const std::exception& error) {
    platform::warn("not recording: " + printable(error.what()));
  }
}

void Recorder::watch(const std::stop_token& stop) {
  const std::chrono::milliseconds period(trace_ || log_ ? 10 : 50);
  std::mutex mutex;
  std::condition_variable_any never;
  for (std::unique_lock locked(mutex);
       !never.wait_for(locked, stop, period, [&] { return stop.stop_requested(); });) {
    drain();
    for (size_t number = 0; number < session_.page()->process_count(); ++number) {
      sample(session_.page()->processes[number], watched_[number]);
    }
    if (trace_) trace_->flush();
  }
}

Json Recorder::record(const char* type, int64_t pid, int64_t now_ns) const {
  const int64_t microseconds = now_ns / 1000 - start_ns_ / 1000;
  return {{"type", type}, {"pid", pid}, {"t_s", static_cast<double>(microseconds) / 1e6}};
}

void Recorder::drain() {
  counters::DiagnosticsPage* diagnostics = session_.diagnostics();
  if (diagnostics == nullptr) return;
  const size_t count = std::min(session_.page()->process_count(), diagnostics->processes.size());
  for (size_t number = 0; number < count; ++number) {
    counters::EventRing& ring = diagnostics->processes[number].ring;
    ring.drain([&](const Event& event) {
      Json line = record(name_in(kTypes, static_cast<size_t>(event.type)),
                         session_.page()->processes[number].pid, event.now_ns);
      line["kind"] = name_in(kKinds, event.kind);
      line["reason"] = name_in(kReasons, event.reason);
      line["increase_bytes"] = event.increase_bytes;
      line["limit_bytes"] = event.limit_bytes;
      line["live_bytes"] = event.live_bytes;
      if (event.type >= Event::Type::kCollection) {
        line["live_before_bytes"] = event.live_before_bytes;
        line["gc_cpu_ns"] = event.gc_cpu_ns;
        line["process_cpu_ns"] = event.process_cpu_ns;
        line["has_generations"] = event.has_generations;
      }
      if (log_) log_->write(line);
      if (trace_) trace_->offer(line);
    });
    if (trace_) trace_->count_dropped(ring.dropped.exchange(0));
  }
}

void Recorder::sample(const counters::Figures& figures, Watched& watched) {
  const auto pid = static_cast<pid_t>(figures.pid);
  if (pid == 0 || figures.finished || watched.ended) return;
  const int64_t live_bytes = figures.stats.live_bytes;
  const std::optional<ProcessUsage> usage = read_process_usage(pid);
  watched.ended = !usage;  // Its id may be reused later.
  if (!usage || usage->resident_bytes == 0) return;
  const int64_t resident_bytes = usage->resident_bytes.value_or(0);
  watched.recent.push_back({live_bytes, resident_bytes});
  if (watched.recent.size() > kRecentSamples) watched.recent.pop_front();
  if (!trace_) return;

  Json line = record("sample", pid, platform::monotonic_ns());
  line["live_bytes"] = live_bytes;
  line["rss_bytes"] = resident_bytes;
  line["gc_cpu_ns"] = figures.stats.gc_cpu_ns;
  line["process_cpu_ns"] = usage->cpu_ns;
  line["tagged_bytes"] = figures.stats.tagged_bytes;
  for (const gcpace_tag_stats& tag :
       std::span(figures.tags).first(std::clamp<int64_t>(figures.tag_count, 0, GCPACE_MAX_TAGS))) {
    line["tags"][std::string(text_in(tag.name))] = tag.current_bytes;
  }
  trace_->offer(line);
}

void Recorder::stop() {
  if (!thread_.joinable()) return;
  thread_ = {};
  drain();
  for (const auto& [number, watched] : watched_) {
    counters::Figures& figures = session_.page()->processes[number];
    if (figures.last_resident_bytes != 0 || watched.recent.size() < kRecentSamples) continue;
    // One that was killed freed nothing at the end.
    const Level& level = figures.finished ? watched.recent.front() : watched.recent.back();
    figures.last_live_bytes = level.live_bytes;
    figures.last_resident_bytes = level.resident_bytes;
  }
}

}  // namespace gcpace::cli
