// The fields of a stored summary or record. One that is missing, or of another type, reads as
// empty.
#pragma once

#include <algorithm>
#include <string>

#include "cli/json.h"

namespace gcpace::cli {

inline const Json& field_of(const Json& object, const std::string& name, Json::value_t type) {
  static const Json kNothing;
  const auto found = object.find(name);
  return found != object.end() && found->type() == type ? *found : kNothing;
}
inline const Json& list_of(const Json& object, const char* name) {
  return field_of(object, name, Json::value_t::array);
}
inline const Json& object_of(const Json& object, const char* name) {
  return field_of(object, name, Json::value_t::object);
}

// It is safe in a terminal.
inline std::string text_of(const Json& object, const char* name) {
  const Json& value = field_of(object, name, Json::value_t::string);
  return value.is_null() ? "" : printable(value.get_ref<const std::string&>());
}

// The one that a process's verdict is about, or null.
inline const Json& leading_finding(const Json& process) {
  static const Json kNothing;
  const std::string why = text_of(process, "verdict_text");
  for (const Json& finding : list_of(process, "findings")) {
    if (why.starts_with(text_of(finding, "text"))) return finding;
  }
  return kNothing;
}

// It is within bounds that no sum overflows.
inline int64_t number_in(const Json& object, const std::string& name) {
  const auto found = object.find(name);
  if (found == object.end() || !found->is_number()) return 0;
  return counters::bounded(static_cast<int64_t>(std::clamp(found->get<double>(), 0.0, 1e18)));
}

}  // namespace gcpace::cli
