// Checks the flags that come from the options table. Whatever is wrong is a usage error.
#pragma once

#include "cli/commands.h"

namespace gcpace::cli {

[[noreturn]] void fail_usage(std::string_view message);

void set_flag(const options::Option& option, std::string_view value, options::Settings& settings);

// Fails if an upper bound is below its lower one. `flags_given` tells flags from variables.
void check_bounds(const options::Settings& settings, uint64_t flags_given);

// Where our own words end and the program's begin. The parser never sees the latter: it would
// rewrite some, such as "[a,b]".
struct Split {
  size_t ours;
  size_t program;
};
Split split_at_program(std::span<char*> arguments);

// The options of `gcpace compare`, of which one may have several values.
class Sweep {
 public:
  void add(const options::Option& option, std::string_view values);
  [[nodiscard]] std::vector<CompareCommand::Variant> variants() const;

 private:
  options::Settings fixed_;
  std::vector<std::string> flags_;
  const options::Option* swept_ = nullptr;
  std::string values_;
};

}  // namespace gcpace::cli
