// The command's end of the page through which paced processes report.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/arguments.h"
#include "cli/supervisor.h"
#include "counters/session_page.h"

namespace gcpace::cli {

struct Report {
  counters::Figures started{};
  bool measured = false;  // False if the started process reported nothing; a note says why.
  std::vector<counters::Figures> children;
  int64_t unreported_children = 0;
};

class Session {
 public:
  // Makes the page, and names it in the environment.
  Session();

  // What was reported, completed from the kernel's account of the process. `unloadable` is why the
  // shim could not be loaded, if that is known.
  [[nodiscard]] Report read(const RunCommand& run, const Outcome& outcome,
                            const std::optional<std::string>& unloadable) const;

 private:
  counters::SessionPage* page_ = nullptr;
  int error_ = 0;
};

}  // namespace gcpace::cli
