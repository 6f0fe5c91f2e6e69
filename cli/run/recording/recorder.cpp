#include "cli/run/recording/recorder.h"

#include <sys/wait.h>

#include <condition_variable>
#include <csignal>

#include "cli/watch/family.h"
#include "platform/clock.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

using counters::Event;

// A killed process takes up to this long to go, and a shell to exit after it.
constexpr int64_t kDyingNs = 2 * kSecondNs;

// A shell exits with this plus the signal that killed its last command.
constexpr int kShellSignalBase = 128;

template <size_t kCount>
const char* name_in(const std::array<const char*, kCount>& names, size_t number) {
  return number < kCount ? names[number] : "unknown";
}
constexpr std::array kTypes = {"request", "decline", "collection"};
constexpr std::array kKinds = {"none", "minor", "major", "slice"};
constexpr std::array kReasons = {"own",         "limit",  "old-limit", "memory-limit", "idle",
                                 "quiet-point", "policy", "heap",      "fork"};

}  // namespace

Recorder::Recorder(const RunCommand& run, Session& session, OomKills kills, pid_t pid,
                   int64_t start_ns)
    : session_(session), kills_(std::move(kills)), pid_(pid), start_ns_(start_ns) {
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
  const std::chrono::milliseconds longest_period(trace_ || log_ ? 10 : 50);
  std::chrono::milliseconds period(1);  // A short program is seen too.
  int64_t forgot_ns = start_ns_;
  std::mutex mutex;
  std::condition_variable_any never;
  for (std::unique_lock locked(mutex);
       !never.wait_for(locked, stop, period, [&] { return stop.stop_requested(); });) {
    drain();
    std::vector<pid_t> paced;
    for (size_t number = 0; number < session_.page()->process_count(); ++number) {
      const counters::Figures& figures = session_.page()->processes[number];
      if (sample(number) && text_in(figures.runtime) != "none") {
        paced.push_back(static_cast<pid_t>(figures.pid));
      }
    }
    family_.look(paced);
    if (trace_) trace_->flush();
    period = std::min(period + period / 4 + std::chrono::milliseconds(1), longest_period);
    if (platform::monotonic_ns() - forgot_ns > kDyingNs) {
      forgot_ns = platform::monotonic_ns();
      kills_.forget_old_kills();
    }
  }
}

void Recorder::drain() {
  counters::DiagnosticsPage* diagnostics = session_.diagnostics();
  if (diagnostics == nullptr) return;
  const size_t count = std::min(session_.page()->process_count(), diagnostics->processes.size());
  for (size_t number = 0; number < count; ++number) {
    counters::EventRing& ring = diagnostics->processes[number].ring;
    ring.drain([&](const Event& event) {
      Json line = record_of(name_in(kTypes, static_cast<size_t>(event.type)),
                            session_.page()->processes[number].pid, event.now_ns, start_ns_);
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
  if (trace_) journals_.drain(session_, *trace_, start_ns_);
}

bool Recorder::sample(size_t number) {
  counters::Figures& figures = session_.page()->processes[number];
  const pid_t pid = number == 0 ? pid_ : static_cast<pid_t>(figures.pid);
  Watch& watch = watches_[number];
  if (pid == 0 || figures.finished || watch.ended_ns() != 0) return false;
  const std::optional<Sample> sample = watch.sample(figures, pid);
  if (sample) {
    if (trace_ && figures.pid != 0) trace_->offer(sample_record(*sample, figures, start_ns_));
  } else if (number > 0 && !figures.finished) {
    figures.ending = kills_.ending_by(watch.signal());
  }
  return sample.has_value();
}

// Where a child's status could not be learned, a shell's may tell it.
void Recorder::note_endings(const Outcome& outcome) {
  counters::SessionPage& page = *session_.page();
  const int status = outcome.wait_status;
  page.processes[0].ending = kills_.ending_by(WIFSIGNALED(status) ? WTERMSIG(status) : 0);
  counters::Figures* last = nullptr;
  int64_t last_ns = platform::monotonic_ns() - kDyingNs;
  for (size_t number = 1; number < page.process_count(); ++number) {
    sample(number);
    if (page.processes[number].finished || watches_[number].ended_ns() < last_ns) continue;
    last = watches_[number].signal() ? nullptr : &page.processes[number];
    last_ns = watches_[number].ended_ns();
  }
  const int passed_on = WIFEXITED(status) ? WEXITSTATUS(status) - kShellSignalBase : 0;
  if (last != nullptr && last->ending.signal == 0 && passed_on > 0 && passed_on < SIGRTMIN) {
    last->ending = kills_.ending_by(passed_on);
  }
}

void Recorder::stop(const Outcome& outcome) {
  if (session_.page() == nullptr) return;
  thread_ = {};
  drain();
  note_endings(outcome);
  for (const auto& [number, watch] : watches_) watch.complete(session_.keep(number));
}

void Recorder::add_family_to(Json& summary, const Report& report) const {
  if (report.children.empty()) return;
  std::map<int64_t, pid_t> parents;
  for (const auto& [number, watch] : watches_) {
    parents[session_.keep(number).pid] = watch.parent();
  }
  std::vector<Member> members;
  const auto add = [&](const counters::Figures& figures) {
    const auto rollup = family_.rollup_of(static_cast<pid_t>(figures.pid));
    members.push_back({&figures, parents[figures.pid], rollup.has_value(), rollup});
  };
  add(report.started);
  std::ranges::for_each(report.children, add);
  add_family(summary, members, family_.time_ns());
}

}  // namespace gcpace::cli
