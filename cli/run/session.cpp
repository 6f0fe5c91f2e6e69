#include "cli/run/session.h"

#include <algorithm>
#include <cerrno>
#include <random>

#include "counters/gc_overhead.h"
#include "counters/live_page.h"
#include "options/environment.h"
#include "platform/files.h"
#include "platform/shared_memory.h"
#include "report/verdict.h"

namespace gcpace::cli {
namespace {

using counters::Figures;

int64_t to_ns(const timeval& time) { return time.tv_sec * kSecondNs + time.tv_usec * 1000; }

// For a process that has no runtime, was killed or called _exit. The kernel's figures cover its
// whole life, and also the children that it waited for.
void complete_from_kernel(gcpace_stats& stats, const rusage& usage,
                          const options::MemoryLimit& limit) {
  stats.peak_rss_bytes = std::max(stats.peak_rss_bytes, usage.ru_maxrss * kKiB);
  stats.process_cpu_ns = to_ns(usage.ru_utime) + to_ns(usage.ru_stime);
  stats.gc_cpu_percent = counters::gc_cpu_percent(stats.gc_cpu_ns, stats.process_cpu_ns);
  if (limit.mode == options::MemoryLimit::Mode::kBytes && stats.peak_rss_bytes > limit.bytes) {
    stats.memory_limit_bytes = limit.bytes;
    stats.memory_limit_exceeded = 1;
  }
}

// The page still describes a wrapper if what it exec'd did not load the shim.
bool was_replaced(const Figures& figures, const Outcome& outcome) {
  return !figures.finished && text_in(figures.runtime) == "none" && !outcome.final_name.empty() &&
         !text_in(figures.command).starts_with(outcome.final_name);
}

}  // namespace

Session::Session(const options::Settings& settings) {
  const platform::SharedMemory memory = platform::create_shared_memory(sizeof *page_);
  error_ = errno;
  page_ = static_cast<counters::SessionPage*>(memory.address);
  if (page_ == nullptr) return;
  page_->diagnostics_id = -1;
  if (settings.sites || wants_events(settings)) {
    const platform::SharedMemory more = platform::create_shared_memory(sizeof *diagnostics_);
    diagnostics_ = static_cast<counters::DiagnosticsPage*>(more.address);
    if (diagnostics_ == nullptr) {
      platform::warn(std::string("no events or sites: shared memory failed: ") +
                     platform::describe_error(errno));
    } else {
      diagnostics_->wants_events = wants_events(settings);
      diagnostics_->bytes_per_sample = settings.sites ? settings.sites_every_bytes : 0;
      page_->diagnostics_id = more.id;
    }
  }
  page_->key = std::random_device()();
  std::string name = std::to_string(memory.id) + ":" + std::to_string(page_->key);
  if (diagnostics_ != nullptr && !text_in(settings.trace).empty()) name += options::kJournalMark;
  setenv(options::kSessionVariable, name.c_str(), 1);
}

Figures& Session::keep(size_t number) {
  return kept_.try_emplace(number, page_->processes[number]).first->second;
}

Report Session::read(const RunCommand& run, const Outcome& outcome,
                     const std::optional<std::string>& unloadable) {
  platform::remove_leftover_shared_memory(counters::LivePage::kBytes);
  Report report;
  Figures& started = report.started;
  if (page_ != nullptr) {
    started = keep(0);
    for (size_t number = 0; number < page_->process_count(); ++number) {
      const Figures& figures = keep(number);
      if (number > 0 && figures.pid != 0) report.children.push_back(figures);
      if (run.settings.sites && diagnostics_ != nullptr &&
          number < diagnostics_->processes.size()) {
        report.sites[figures.pid] = &diagnostics_->processes[number].sites;
      }
    }
    report.unreported_children =
        page_->children_seen + 1 - static_cast<int64_t>(page_->process_count());
  }

  report.measured = started.pid != 0;
  if (!report.measured) {
    started.pid = outcome.pid;
    TextWriter(started.command) << outcome.final_name;
    TextWriter(started.runtime) << "none";
    TextWriter(started.policy) << run.settings.policy.name;
    TextWriter note(started.note(counters::Topic::kLoading));
    if (page_ == nullptr) {
      note << "nothing was reported: shared memory failed (" << platform::describe_error(error_)
           << "); pacing does not depend on it";
    } else {
      note << "nothing was counted: "
           << unloadable.value_or("the program did not load gcpace, or could not report");
    }
  } else if (was_replaced(started, outcome)) {
    TextWriter(started.note(counters::Topic::kLoading))
        << "these counts are of " << text_in(started.command) << ", which became "
        << outcome.final_name
        << "; that did not report, as happens if it is static or runs as another user";
  }
  // A runtime's own last reading is better than figures that would be its workers'.
  if (!started.timed && (report.children.empty() || text_in(started.runtime) == "none")) {
    complete_from_kernel(started.stats, outcome.usage, run.settings.memory_limit);
  }
  if (!outcome.had_children) {
    started.evidence.peak_bytes =
        std::max(started.evidence.peak_bytes, started.stats.peak_rss_bytes);
  }
  report::diagnose(started);
  std::ranges::for_each(report.children, report::diagnose);
  return report;
}

}  // namespace gcpace::cli
