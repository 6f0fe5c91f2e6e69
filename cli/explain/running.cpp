#include "cli/explain/running.h"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <fstream>

#include "cli/live/processes.h"
#include "cli/output_files.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/writer.h"
#include "cli/watch/control_group.h"
#include "cli/watch/family.h"
#include "cli/watch/mappings.h"
#include "cli/watch/process_tree.h"
#include "cli/watch/watch.h"
#include "platform/files.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::Figures;

constexpr int64_t kDefaultWatchNs = kSecondNs;
constexpr int64_t kPeriodNs = 50 * kMillisecondNs;
// Looking for new workers reads the status of every process on the machine.
constexpr int64_t kSamplesPerSearch = 20;

struct Process {
  Figures figures{};
  bool is_paced = false;
  Watch watch;
};

class Family {
 public:
  explicit Family(pid_t root) : root_(root), kills_(system_root(), std::to_string(root)) {}

  void search();
  // False once all have ended.
  bool sample(TraceWriter* trace);
  Json summary();
  [[nodiscard]] std::string policy() const;

 private:
  pid_t root_;
  OomKills kills_;
  int64_t start_ns_ = platform::monotonic_ns();
  std::vector<Process> processes_;  // The root first.
  int64_t unreported_ = 0;
};

void Family::search() {
  kills_.forget_old_kills();
  unreported_ = 0;
  for (const pid_t pid : family_of(root_)) {
    const auto is_known = [pid](const Process& process) {
      return process.figures.pid == pid && process.watch.ended_ns() == 0;
    };
    const std::optional<ProcessStatus> status = read_process_status(pid);
    const std::optional<ProcessUsage> usage = read_process_usage(pid);
    if (!status || !usage || usage->has_exited() || pid == getpid() ||
        std::ranges::any_of(processes_, is_known)) {
      continue;
    }
    if (processes_.size() == kMostProcesses) {
      ++unreported_;
      continue;
    }
    Figures& figures = processes_.emplace_back().figures;
    figures.pid = pid;
    TextWriter(figures.command) << status->name;
    TextWriter(figures.runtime) << "none";
    TextWriter(figures.note(counters::Topic::kLoading))
        << "it publishes no figures, so it runs without gcpace or a runtime, or is another user's; "
           "start it with gcpace run to learn more";
  }
  if (processes_.empty() || processes_.front().figures.pid != root_) {
    throw Failure(Failure::kFailed, "no process with the id " + std::to_string(root_) +
                                        " is running; for a file of that name, write ./" +
                                        std::to_string(root_));
  }
}

bool Family::sample(TraceWriter* trace) {
  const std::map<pid_t, Figures> pages = read_live_pages();
  bool is_running = false;
  for (Process& process : processes_) {
    if (process.watch.ended_ns() != 0) continue;
    const auto pid = static_cast<pid_t>(process.figures.pid);
    if (const auto page = pages.find(pid); page != pages.end()) {
      process.figures = page->second;
      process.is_paced = true;
    }
    if (const std::optional<Sample> sample = process.watch.sample(process.figures, pid)) {
      is_running = true;
      use_own_clock(process.figures, sample->usage);
      if (trace != nullptr) trace->offer(sample_record(*sample, process.figures, start_ns_));
    } else {
      process.figures.ending = kills_.ending_by(process.watch.signal());
    }
  }
  if (trace != nullptr) trace->flush();
  return is_running;
}

std::string Family::policy() const {
  const auto paced = std::ranges::find(processes_, true, &Process::is_paced);
  return paced != processes_.end() ? std::string(text_in(paced->figures.policy)) : "off";
}

Json Family::summary() {
  std::vector<Member> members;
  std::vector<Figures> all;
  for (Process& process : processes_) {
    Figures& figures = process.figures;
    const bool is_running = process.watch.ended_ns() == 0;
    const auto rollup = is_running ? read_rollup_of(static_cast<pid_t>(figures.pid)) : std::nullopt;
    if (rollup) figures.evidence.lazily_freed_bytes = rollup->lazily_freed_bytes;
    // One that has ended may have freed its memory on the way.
    figures.finished = !is_running && figures.ending.signal == 0;
    process.watch.complete(figures);
    report::diagnose(figures);
    all.push_back(figures);
    members.push_back({&figures, process.watch.parent(), is_running, rollup});
  }
  Json summary = summary_of(all.front(), {std::span(all).subspan(1), unreported_});
  for (size_t index = 0; index < processes_.size(); ++index) {
    if (processes_[index].is_paced || processes_[index].watch.ended_ns() != 0) continue;
    (index == 0 ? summary : summary["children"][index - 1])["mappings"] =
        largest_mappings(static_cast<pid_t>(all[index].pid));
  }
  add_family(summary, members, platform::monotonic_ns());
  if (summary.contains("total") && std::ranges::any_of(members, [](const Member& member) {
        return member.is_there && !member.rollup;
      })) {
    platform::warn(
        read_rollup_of(getpid())
            ? "the shared pages of another user's process cannot be read, so they count in full"
            : "this kernel does not tell which pages are shared, so they count in full");
  }
  return summary;
}

std::string command_line_of(pid_t pid) {
  std::ifstream file(proc_file(pid, "cmdline"));
  std::vector<std::string> words;
  for (std::string word; std::getline(file, word, '\0');) words.push_back(word);
  return joined(words);
}

// True if the user has had enough.
bool wait_for_next_sample() {
  sigset_t stops;
  sigemptyset(&stops);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&stops, signal);
  sigprocmask(SIG_BLOCK, &stops, nullptr);
  const timespec period{0, kPeriodNs};
  return sigtimedwait(&stops, nullptr, &period) > 0;
}

}  // namespace

Json explain_running(pid_t pid, const ExplainCommand& command) {
  check_outputs({{"--trace", command.trace}});
  Family family(pid);
  family.search();
  family.sample(nullptr);
  std::optional<TraceWriter> trace;
  if (!command.trace.empty()) {
    trace.emplace(TraceStart{command.trace, command_line_of(pid), family.policy()});
    if (!command.watch_ns)
      platform::warn("recording until the process ends, or Control-C is pressed");
  }
  const int64_t watch_ns = command.watch_ns.value_or(trace ? INT64_MAX : kDefaultWatchNs);
  const int64_t start_ns = platform::monotonic_ns();
  for (int64_t count = 1; platform::monotonic_ns() - start_ns < watch_ns; ++count) {
    const bool stops = wait_for_next_sample();
    if (!family.sample(trace ? &*trace : nullptr) || stops) break;
    if (count % kSamplesPerSearch == 0) family.search();
  }
  Json summary = family.summary();
  if (!trace) return summary;
  trace->write_summaries(summary);
  trace->finish();
  if (trace->has_failed()) throw Failure(Failure::kFailed, "the trace is not whole");
  return summary;
}

}  // namespace gcpace::cli
