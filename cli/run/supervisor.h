// Runs the program as a child, and stands in for it: signals are passed on, and stops and the exit
// status are mirrored, so that the caller can hardly tell this process from the program.
#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include <functional>
#include <optional>
#include <span>
#include <string>

namespace gcpace::cli {

struct Outcome {
  pid_t pid = 0;
  int wait_status = 0;
  bool executed = false;  // False if the program could not be run; the child has said why.
  rusage usage{};
  bool had_children = true;  // It waited for some, or may have. Their figures are in `usage` too.
  std::string final_name;    // As the kernel had it at the end, if that could be read.
};

// Process 1, as a container's entry point is.
bool is_first_process();

// Empty if no child could be made. `arguments` is this command's whole argv. With
// `drop_descriptors`, this process keeps none of what it inherited but standard error.
// `started` is given its id, and runs once the child has become the program, with every signal
// blocked, and never if the program cannot be run.
std::optional<Outcome> supervise(std::span<char*> program, std::span<char*> arguments,
                                 bool drop_descriptors, const std::function<void(pid_t)>& started);

// Exits with the program's status, or dies of its signal.
[[noreturn]] void end_like(const Outcome& outcome);

}  // namespace gcpace::cli
