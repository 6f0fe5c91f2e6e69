// The command's end of the page through which paced processes report.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cli/commands.h"
#include "cli/run/supervisor.h"
#include "counters/diagnostics_page.h"
#include "counters/session_page.h"

namespace gcpace::cli {

struct Report {
  counters::Figures started{};
  bool measured = false;  // False if the started process reported nothing; a note says why.
  std::vector<counters::Figures> children;
  int64_t unreported_children = 0;
  std::map<int64_t, const counters::Sites*> sites;  // By pid.
};

inline bool wants_events(const options::Settings& settings) {
  return !text_in(settings.trace).empty() || settings.log_level.name != "off";
}

class Session {
 public:
  // Makes the pages, and names them in the environment.
  explicit Session(const options::Settings& settings);

  // Either may be null.
  [[nodiscard]] counters::SessionPage* page() const { return page_; }
  [[nodiscard]] counters::DiagnosticsPage* diagnostics() const { return diagnostics_; }

  // The figures at a place in the page, as they are at the first call. A child may go on writing.
  counters::Figures& keep(size_t number);

  // What was reported, completed from the kernel's account of the process. `unloadable` is why the
  // shim could not be loaded, if that is known.
  [[nodiscard]] Report read(const RunCommand& run, const Outcome& outcome,
                            const std::optional<std::string>& unloadable);

 private:
  counters::SessionPage* page_ = nullptr;
  counters::DiagnosticsPage* diagnostics_ = nullptr;
  std::map<size_t, counters::Figures> kept_;
  int error_ = 0;
};

}  // namespace gcpace::cli
