#include "cli/doctor/doctor.h"

#include <filesystem>
#include <fstream>
#include <iostream>

#include "cli/doctor/probe.h"
#include "cli/run/launch.h"
#include "cli/run/program_file.h"
#include "cli/strings.h"
#include "options/environment.h"
#include "platform/cgroup.h"
#include "platform/process.h"
#include "report/cures.h"
#include "runtimes/jvm/api.h"

namespace gcpace::cli {
namespace {

namespace fs = std::filesystem;
using counters::Topic;

// Why pacing will not work, or why that cannot be told.
struct Obstacle {
  std::string reason;
  bool certain = true;
};

bool is_shell(const std::string& path) {
  const std::string name = fs::path(path).filename();
  return name == "sh" || name == "bash" || name == "dash" || name == "zsh" || name == "ksh";
}

// An image's entry point often loads jemalloc, but only if nothing is preloaded yet.
bool script_names_preload(const std::string& path) {
  std::ifstream script(path);
  std::string line;
  if (!std::getline(script, line) || !line.starts_with("#!")) return false;
  while (std::getline(script, line)) {
    if (!trim(line).starts_with('#') && line.find("LD_PRELOAD") != std::string::npos) return true;
  }
  return false;
}

void show(std::string subject, const std::string& text) {
  subject.resize(14, ' ');
  std::cout << subject << printable(text) << '\n';
}

bool is_under_ecs() {
  return platform::get_variable("AWS_EXECUTION_ENV").starts_with("AWS_ECS") ||
         !platform::get_variable("ECS_CONTAINER_METADATA_URI_V4").empty() ||
         !platform::get_variable("ECS_CONTAINER_METADATA_URI").empty();
}

// ECS puts a task's limit on the group above the container's, which may be out of its sight.
bool is_task_limit_hidden(const options::Settings& settings) {
  if (!is_under_ecs() || settings.memory_limit.mode == options::MemoryLimit::Mode::kNone)
    return false;
  platform::CgroupPlace place;
  platform::locate_cgroup(text_in(settings.system_root), place);
  std::array<platform::Cgroup, 1> room;
  return platform::find_limited_cgroups(place, room).empty();
}

// This command has the same pacer in it, and is in the same control group.
std::string describe_memory_limit(const options::Settings& settings) {
  const std::string wanted = value_of(*options::find_option("memory-limit"), settings);
  gcpace_set_option("memory-limit", wanted.c_str(), nullptr, 0);
  gcpace_stats stats{};
  stats.size = sizeof stats;
  gcpace_get_stats(&stats);
  const bool from_container = settings.memory_limit.mode == options::MemoryLimit::Mode::kContainer;
  if (stats.memory_limit_bytes == 0 && is_task_limit_hidden(settings))
    return "none that is visible";
  if (stats.memory_limit_bytes == 0)
    return from_container ? "none: no control group sets one" : "none";
  return size_text(stats.memory_limit_bytes) +
         (from_container ? ", from the control group" : ", from --memory-limit " + wanted);
}

// The launcher loads the JVM only in its main(). The file beside it names the version.
void add_java_version(const std::string& launcher, counters::Figures& figures) {
  std::error_code ignored;
  std::ifstream release(fs::canonical(launcher, ignored).parent_path().parent_path() / "release");
  for (std::string line; std::getline(release, line);) {
    std::string_view rest = line;
    if (take_until(rest, '"') != "JAVA_VERSION=") continue;
    TextWriter(figures.runtime_version) << take_until(rest, '"');
  }
}

// The adapter judges the version only once the JVM is up, and here none is started.
void judge_java(const std::string& program, counters::Figures& figures) {
  if (text_in(figures.runtime_version).empty()) add_java_version(program, figures);
  const std::string_view version = text_in(figures.runtime_version);
  if (version.empty()) return;
  const int major = runtimes::jvm::major_of(version);
  figures.runtime_untested = major > runtimes::jvm::kNewestTestedVersion;
  if (major < runtimes::jvm::kOldestVersion) {
    TextWriter(figures.note(Topic::kRuntime)) << "jvm is not paced: " << runtimes::jvm::kKnown;
  }
}

// Shows what it finds, and returns what stands in the way.
std::optional<Obstacle> examine(const ResolvedProgram& resolved, const RunCommand& run) {
  if (const auto ignored = why_preload_is_ignored(resolved.path)) {
    return Obstacle{ignored->reason + ", so the loader ignores a preload"};
  }
  if (resolved.sets_preload &&
      platform::get_variable("LD_PRELOAD").find("libgcpace.so") == std::string_view::npos) {
    return Obstacle{"env takes gcpace out of LD_PRELOAD; put env before gcpace run"};
  }
  Findings findings = probe(resolved, run);
  counters::Figures& figures = findings.figures;
  if (!findings.failure.empty()) return Obstacle{"the program does not start: " + findings.failure};
  if (!findings.loaded) return Obstacle{"the program did not load gcpace"};

  const std::string shadow(text_in(figures.note(Topic::kAllocator)));
  show("malloc", shadow.empty() ? "counted" : "not counted");
  if (text_in(figures.runtime) == "jvm") judge_java(resolved.path, figures);
  const bool has_own = imports_symbol_starting(resolved.path, "gcpace_");
  const std::string runtime(text_in(figures.runtime));
  const std::string named = runtime + " " + std::string(text_in(figures.runtime_version));
  show("runtime", has_own ? "its own, through the C API" : std::string(trim(named)));
  if (figures.runtime_untested) show("version", "untested: gcpace does not know this one");
  for (const counters::Note& line : report::cures_that_are_off(figures)) {
    if (!text_in(line).empty()) show("cure", std::string(text_in(line)));
  }
  if (!shadow.empty()) return Obstacle{shadow};
  if (run.settings.policy.name == "off") return Obstacle{"the policy is off"};
  if (has_own) return {};
  for (const Topic topic : {Topic::kRuntime, Topic::kHelperThread}) {
    const std::string note(text_in(figures.note(topic)));
    if (!note.empty()) return Obstacle{note};
  }
  // A JVM that is linked into the program has not asked for the thread yet.
  if (runtime == "jvm" && !run.settings.helper_thread) {
    return Obstacle{"jvm is not paced: it needs the helper thread, which is switched off"};
  }
  if (runtime != "none") return {};
  if (fs::path(resolved.path).filename() == "jsvc") {
    return Obstacle{
        .reason =
            "jsvc chooses a JVM as it runs. That one is paced as it is under its own java, "
            "so give doctor that program",
        .certain = false};
  }
  if (is_shell(resolved.path)) {
    return Obstacle{
        .reason =
            "this is a shell, and doctor runs none of its commands. What it starts is paced, "
            "so give doctor that program",
        .certain = false};
  }
  return Obstacle{
      "it starts with no runtime that gcpace knows. One that it loads or starts later is "
      "still paced, and the closing lines of gcpace run name it"};
}

}  // namespace

int execute_command(const DoctorCommand& command) {
  const RunCommand& run = command.run;
  export_settings(run);
  const std::string memory_limit = describe_memory_limit(run.settings);
  options::remember_warnings();
  export_preload(find_shim());
  const ResolvedProgram resolved = resolve_program(run.program);
  show("program", resolved.path);
  show("memory limit", memory_limit);
  if (is_task_limit_hidden(run.settings)) {
    show("ECS",
         "a task's limit cannot be seen from this container; set \"memory\" in the container's "
         "definition too");
  }
  if (is_shell(resolved.path) && script_names_preload(find_on_path(run.program[0]))) {
    show("LD_PRELOAD",
         "the script uses this variable, which gcpace run sets before it. That can drop its "
         "allocator, or gcpace; put gcpace run in the script, before its last command");
  }
  if (const std::optional<Obstacle> obstacle = examine(resolved, run)) {
    show("pacing", (obstacle->certain ? "will not work: " : "cannot tell: ") + obstacle->reason);
    return Failure::kFailed;
  }
  show("pacing", "will work");
  show("next", "gcpace run -- " + joined(run.program));
  return 0;
}

}  // namespace gcpace::cli
