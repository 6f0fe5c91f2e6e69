// JSON for traces, summaries and pages.
#pragma once

#include <algorithm>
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

// A count from a stored file. It is 0 if missing, and within bounds that no sum overflows.
inline int64_t number_in(const Json& object, const std::string& name) {
  const auto found = object.find(name);
  if (found == object.end() || !found->is_number()) return 0;
  return counters::bounded(static_cast<int64_t>(std::clamp(found->get<double>(), 0.0, 1e18)));
}

inline Json summary_of(const counters::Figures& figures, const report::Children& children = {}) {
  return Json::parse(
      written([&](TextWriter& out) { report::write_summary(out, figures, children); },
              (children.reported.size() + 1) * report::kSummaryBytesPerProcess));
}

}  // namespace gcpace::cli
