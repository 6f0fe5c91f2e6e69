#include "cli/doctor/resolved_program.h"

#include <unistd.h>

#include <filesystem>

#include "cli/failure.h"
#include "cli/run/program_file.h"
#include "cli/strings.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

using Words = std::vector<std::string>;

// A runtime that gives no sign of coming up is found when it allocates.
Words idle_arguments(const std::string& file_name, const Words& words) {
  const size_t version = std::min(file_name.find_first_of("-0123456789"), file_name.size());
  if (file_name.find_first_not_of("-0123456789.", version) != std::string::npos) return {};
  const std::string name = file_name.substr(0, version);
  if (name == "python") return {"-S", "-c", "for _ in range(9): bytes(1 << 20)"};
  if (name == "ruby") return {"-e", "9.times { 'x' * (1 << 20) }"};
  if (name == "node" || name == "nodejs") return {"-e", "Buffer.alloc(1 << 20)"};
  if (name == "php") return {"-r", ";"};
  if (name == "guile") return {"-c", "0"};
  if (name == "R" || name == "Rscript") return {"--vanilla", "-e", "0"};
  if (name != "lua" && name != "luajit") return {};
  return words.size() > 1 && words[1] == "-E" ? Words{"-E", "-e", ""} : Words{"-e", ""};
}

// Leaves the command that it would run, or returns false at a flag that is not known here.
bool apply_env(Words& words, ResolvedProgram& resolved) {
  auto word = words.begin() + 1;
  for (; word != words.end(); ++word) {
    const size_t equals = word->find('=');
    if (*word == "-i" || *word == "-") {
      unsetenv("LD_PRELOAD");  // Our own variables are needed to hear from it.
      resolved.sets_preload = true;
    } else if (*word == "-u" && word + 1 != words.end()) {
      resolved.sets_preload |= *++word == "LD_PRELOAD";
      unsetenv(word->c_str());
    } else if (word->starts_with('-')) {
      if (*word != "--" && *word != "-S") return false;
    } else if (equals != std::string::npos) {
      resolved.sets_preload |= word->starts_with("LD_PRELOAD=");
      setenv(word->substr(0, equals).c_str(), word->c_str() + equals + 1, 1);
    } else {
      words.erase(words.begin(), word);
      return true;
    }
  }
  return false;
}

std::string locate(const std::string& command) {
  std::string path = find_on_path(command);
  std::error_code ignored;
  const int error = access(path.c_str(), X_OK) != 0
                        ? errno
                        : (std::filesystem::is_regular_file(path, ignored) ? 0 : EACCES);
  if (error == 0) return path;
  throw Failure(error == ENOENT ? Failure::kNotFound : Failure::kCannotRun,
                "cannot run '" + printable(command) + "': " + platform::describe_error(error));
}

}  // namespace

ResolvedProgram resolve_program(std::span<char*> program) {
  ResolvedProgram resolved;
  Words words(program.begin(), program.end());
  for (int interpreters = 0; interpreters <= kMaxInterpreterDepth;) {
    resolved.path = locate(words[0]);
    const std::string name = std::filesystem::path(resolved.path).filename();
    if (name == "env" && apply_env(words, resolved)) continue;
    resolved.idle_arguments = idle_arguments(name, words);
    words = interpreter_of(resolved.path);
    if (!resolved.idle_arguments.empty() || words.empty()) return resolved;
    ++interpreters;
  }
  throw Failure(Failure::kCannotRun,
                "cannot run '" + printable(program[0]) + "': " + platform::describe_error(ELOOP));
}

}  // namespace gcpace::cli
