#include "cli/trace/folded.h"

#include <iostream>
#include <sstream>

#include "cli/output_files.h"
#include "cli/trace/frames.h"
#include "cli/trace/reader.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

// Flame graph tools split at ';', and at the line's end.
std::string folded_stack(const std::vector<Frame>& frames) {
  std::string line;
  for (const Frame& frame : frames) {
    std::string name = printable(frame.name);
    std::ranges::replace(name, ';', ':');
    line.append(line.empty() ? "" : ";").append(name);
  }
  return line.empty() ? "unknown" : line;
}

void write_stacks(const FoldedCommand& command, std::ostream& out) {
  bool any = false;
  read_trace(command.trace, [&](const Json& record) {
    if (record.at("type") != "site") return;
    any = true;
    const auto bytes = record.at(command.bytes + "_bytes").get<int64_t>();
    const std::string stack = folded_stack(frames_of(record, command.runtime_frames));
    if (bytes > 0) out << stack << ' ' << bytes << '\n';
  });
  if (!any)
    throw Failure(Failure::kFailed,
                  printable(command.trace) + " has no sites; record it with --sites");
}

}  // namespace

int execute_command(const FoldedCommand& command) {
  if (command.output == platform::kStandardOutput) {
    write_stacks(command, std::cout);
    return 0;
  }
  std::ostringstream text;
  write_stacks(command, text);
  const Output output{"--output", command.output};
  check_made_from(output, command.trace);
  replace_file(output, text.str());
  return 0;
}

}  // namespace gcpace::cli
