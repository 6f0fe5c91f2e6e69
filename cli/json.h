// JSON for traces, summaries and pages.
#pragma once

#include <nlohmann/json.hpp>
#include <span>
#include <string>

#include "cli/strings.h"
#include "report/summary.h"

namespace gcpace::cli {

using Json = nlohmann::ordered_json;

// Invalid UTF-8 becomes U+FFFD, and nothing but ASCII is written, so it is safe in a terminal too.
inline std::string to_text(const Json& json, int indent = -1) {
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

inline Json summary_of(const counters::Figures& figures, const report::Children& children = {}) {
  return Json::parse(
      written([&](TextWriter& out) { report::write_summary(out, figures, children); },
              (children.reported.size() + 1) * report::kSummaryBytesPerProcess));
}

}  // namespace gcpace::cli
