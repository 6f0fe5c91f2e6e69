// The start and the end of the process.
#include <unistd.h>

#include "counters/site_sampler.h"
#include "counters/thread_counter.h"
#include "options/environment.h"
#include "pacer/configuration.h"
#include "pacer/publishing/figures.h"
#include "pacer/publishing/session.h"
#include "pacer/requests.h"
#include "pacer/runtime.h"
#include "pacer/sensors/own_peak.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/stepping_aside.h"
#include "platform/errno_guard.h"
#include "platform/files.h"
#include "platform/libraries/libc.h"
#include "platform/libraries/unwinder.h"
#include "platform/output_file.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "preload/bypasses.h"
#include "preload/new_delete.h"
#include "preload/other_allocators.h"
#include "preload/process_calls.h"
#include "report/summary.h"
#include "report/verdict.h"
#include "runtimes/discovery.h"

namespace gcpace::preload {
namespace {

using platform::LoadedObject;

// What start-up leaves for the exit. It is all zero at first, so what stays untouched costs no
// memory.
struct ExitState {
  bool in_session;
  pid_t summary_pid;  // The process that is to write the summary, if any.
  std::array<char, PATH_MAX> summary_path;
  // These two are too large for the stack of some threads that call exit().
  counters::Figures figures;
  std::array<char, report::kSummaryBytesPerProcess> summary;
};
constinit ExitState g_exit{};

// The first process to load us marks itself in the environment, where exec keeps the mark.
bool is_started_process(const options::Settings& settings) {
  if (platform::is_privileged()) return false;
  const auto marked = parse_count(platform::get_variable(options::kStartedPidVariable));
  if (marked) return *marked == getpid();
  if (!settings.children || settings.summary[0] != '\0') {
    Text<24> pid;
    platform::set_variable(options::kStartedPidVariable, (pid << int64_t{getpid()}).c_str());
  }
  return true;
}

void warn_of_refusal(const char* path, const char* cause) {
  Text<1024> message;
  (message << "GCPACE_SUMMARY: will not write to '").printable(head(path, 200));
  platform::warn((message << "': " << cause).view());
}

bool may_write_summary(const char* path, std::span<char*> words) {
  const char* cause =
      platform::why_in_use(path, "/proc/self/exe", words.subspan(words.empty() ? 0 : 1));
  if (cause == nullptr) cause = platform::why_not_replaceable(path);
  if (cause == nullptr) return true;
  warn_of_refusal(path, cause);
  // A program that this one execs would warn again, or, with other arguments, write the file.
  platform::unset_variable("GCPACE_SUMMARY");
  return false;
}

// The program may change its folder, and exec another.
void remember_summary_path(std::string_view path) {
  // Opened afresh, a full pipe fails the write instead of holding up the exit.
  if (path == platform::kStandardOutput) path = "/dev/stdout";
  TextWriter absolute(g_exit.summary_path);
  std::array<char, PATH_MAX> folder{};
  const bool relative = !path.starts_with('/') && getcwd(folder.data(), folder.size()) != nullptr;
  if (relative) absolute << text_in(folder) << '/';
  absolute << path;
  if (relative && absolute.view().size() < sizeof(options::Path)) {
    platform::set_variable("GCPACE_SUMMARY", absolute.c_str());
  }
  g_exit.summary_pid = getpid();
}

void check_allocator() {
  const platform::NextAllocator& next = platform::next_allocator();
  const LoadedObject first = platform::first_defining("malloc");
  const auto name = [](const LoadedObject& object) {
    const std::string_view path = object.path();
    return path.empty() ? "the program itself" : tail(path, path.rfind('/') + 1);
  };
  Text<sizeof(counters::Note)> note;
  if (!(first == LoadedObject::ours())) {
    note << "gcpace is shadowed: " << name(first)
         << " defines malloc before it, so allocations are not counted";
  } else if (next.sizes == platform::BlockSizes::kUnknown) {
    note << name(next.object) << " has no malloc_usable_size, so its blocks are not counted";
  } else {
    pacer::enable_reconciliation();
    pacer::enable_resident_readings();
    return;
  }
  pacer::set_note(counters::Topic::kAllocator, note.view());
}

void start_sampling_sites() {
  const int64_t bytes_per_sample = pacer::wanted_bytes_per_sample();
  if (bytes_per_sample <= 0) return;
  Text<sizeof(counters::Note)> note;
  note << "sites were not sampled: ";
  if (platform::load_unwinder(note) && counters::start_sampling(bytes_per_sample)) {
    pacer::start_recording_sites();
    platform::g_next_allocator.header_floor = UINTPTR_MAX;  // Every call now leaves the fast path.
  } else {
    pacer::set_note(counters::Topic::kSites, note.view());
  }
}

[[gnu::constructor]] void start_up(int argc, char** argv) {
  const platform::ErrnoGuard keep_errno;
  // Before we set any variable, which would move the environment away from them.
  const std::span<char*> arguments = platform::program_arguments(argc, argv);
  follow_process_calls();
  if (has_inherited_filter()) pacer::fall_silent();
  pacer::note_inherited_peak();
  pacer::start();
  options::remember_warnings();
  platform::find_dynamic_loader();
  platform::prepare_lookup_by_address();
  choose_operator_route();
  check_allocator();
  if (platform::is_silent()) return;

  const options::Settings settings = pacer::current_settings();
  const bool started = is_started_process(settings);
  if (!started && !settings.children) pacer::stop_requesting();
  if (started && settings.summary[0] != '\0' &&
      may_write_summary(settings.summary.data(), arguments)) {
    remember_summary_path(text_in(settings.summary));
  }
  g_exit.in_session = pacer::find_session(started);
  if (g_exit.in_session || g_exit.summary_pid != 0) pacer::want_shutdown_snapshot();
  if (g_exit.in_session && settings.sites) start_sampling_sites();
  choose_way_to_count();
  watch_bypasses();
  const runtimes::Found found = runtimes::discover_at_start_up();
  pacer::end_if_only_examined(found.name, found.version);
}

void write_summary_file() {
  pacer::current_figures(pacer::Locked(), g_exit.figures);
  report::diagnose(g_exit.figures);
  TextWriter json(g_exit.summary);
  report::write_summary(json, g_exit.figures, {});
  const char* path = g_exit.summary_path.data();
  // The program may have written a file of its own there since it started.
  if (const char* cause = platform::why_not_replaceable(path)) {
    warn_of_refusal(path, cause);
  } else if (const int error =
                 platform::write_output(path, json.view(), platform::SlowReader::kFail)) {
    Text<512> message;
    (message << "cannot write the summary to ").printable(text_in(g_exit.summary_path));
    platform::warn((message << ": " << platform::describe_error(error)).view());
  }
}

[[gnu::destructor]] void shut_down() {
  const platform::ErrnoGuard keep_errno;
  if (!pacer::stop_requesting()) return;
  const platform::CallPermit permit;
  const bool writes_summary = permit && g_exit.summary_pid != 0 && g_exit.summary_pid == getpid();
  if (!writes_summary && !g_exit.in_session) return;
  counters::stop_batching_this_thread();
  if (permit) pacer::reconcile_at_exit();
  // With no runtime, a session makes no system call that a sandbox could have forbidden.
  if (writes_summary || pacer::has_been_paced(pacer::Locked())) {
    pacer::note_shutdown(pacer::Teardown::kMayHaveBegun);
  }
  pacer::publish_exit();
  if (writes_summary) write_summary_file();
}

}  // namespace
}  // namespace gcpace::preload
