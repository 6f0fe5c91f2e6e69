#include "cli/run/launch.h"

#include <sys/auxv.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "cli/strings.h"
#include "options/environment.h"
#include "platform/files.h"
#include "platform/process.h"
#include "platform/sandbox/filter.h"

namespace gcpace::cli {
namespace {

namespace fs = std::filesystem;

void prepend(const char* variable, const std::string& first, std::string_view rest) {
  setenv(variable, (rest.empty() ? first : first + ":" + std::string(rest)).c_str(), 1);
}

}  // namespace

std::string own_path() {
  std::error_code error;
  const fs::path path = fs::canonical("/proc/self/exe", error);
  return !error ? path
                : fs::canonical(reinterpret_cast<const char*>(getauxval(AT_EXECFN)),
                                error);  // No /proc.
}

std::string find_shim() {
  const fs::path folder = fs::path(own_path()).parent_path();
  fs::path shim = (folder / GCPACE_INSTALLED_SHIM).lexically_normal();
  const fs::path built = (folder / GCPACE_BUILT_SHIM).lexically_normal();
  if (access(shim.c_str(), F_OK) != 0 && access(built.c_str(), F_OK) == 0) shim = built;
  if (access(shim.c_str(), R_OK) != 0) {
    throw Failure(Failure::kInternal, "cannot read its library " + printable(shim.string()) + ": " +
                                          platform::describe_error(errno));
  }
  if (shim.string().find(':') != std::string::npos) {
    throw Failure(Failure::kInternal,
                  "the loader cannot take a path with ':' in it; move " + printable(shim.string()));
  }
  return shim;
}

void export_settings(const RunCommand& run) {
  for (const options::Option& option : options::all_options()) {
    if ((run.flags_given & option.bit()) == 0) continue;
    setenv(variable_of(option).c_str(), value_of(option, run.settings).c_str(), 1);
  }
  // These are this command's own job, also below another `gcpace run`.
  for (const char* name :
       {"summary", "quiet", "trace", "trace-limit", "sites-every", "log-level", "log-file"}) {
    unsetenv(variable_of(*options::find_option(name)).c_str());
  }
  unsetenv(options::kSessionVariable);
}

void export_preload(const std::string& shim) {
  std::string entry = shim;
  // LD_PRELOAD splits at spaces, and the search path does not.
  if (shim.find(' ') != std::string::npos) {
    prepend("LD_LIBRARY_PATH", fs::path(shim).parent_path(),
            platform::get_variable("LD_LIBRARY_PATH"));
    entry = fs::path(shim).filename();
  }
  prepend("LD_PRELOAD", entry, platform::get_variable("LD_PRELOAD"));
}

int execute(std::span<char*> program) {
  setenv(options::kStartedPidVariable, std::to_string(getpid()).c_str(), 1);
  setenv(options::kFiltersVariable, std::to_string(platform::count_seccomp_filters()).c_str(), 1);
  execvp(program[0], program.data());
  const int error = errno;
  platform::warn("cannot run '" + printable(program[0]) + "': " + platform::describe_error(error));
  return error == ENOENT ? Failure::kNotFound : Failure::kCannotRun;
}

}  // namespace gcpace::cli
