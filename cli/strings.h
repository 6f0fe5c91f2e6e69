// The shim's text, as std::string.
#pragma once

#include <string>
#include <vector>

#include "options/table.h"

namespace gcpace::cli {

template <typename Write>
std::string written(Write write, size_t capacity = 1024) {
  std::vector<char> buffer(capacity);
  TextWriter out(buffer);
  write(out);
  return std::string(out.view());
}

inline std::string printable(std::string_view text) {
  return written([&](TextWriter& out) { out.printable(text); }, 4 * text.size() + 1);
}

inline std::string size_text(int64_t bytes) {
  return written([&](TextWriter& out) { out.size(bytes); });
}
inline std::string decimal_text(double number, int places) {
  return written([&](TextWriter& out) { out.decimal(number, places); });
}

template <typename Words>
std::string joined(const Words& words) {
  std::string line;
  for (const auto& word : words) line.append(line.empty() ? "" : " ").append(word);
  return line;
}

// For exec. It points into `words`, and ends with a null pointer.
inline std::vector<char*> to_arguments(std::vector<std::string>& words) {
  std::vector<char*> arguments(words.size() + 1);
  for (size_t at = 0; at < words.size(); ++at) arguments[at] = words[at].data();
  return arguments;
}

inline std::string flag_of(const options::Option& option) {
  return "--" + std::string(option.name.view());
}
inline std::string variable_of(const options::Option& option) {
  return written([&](TextWriter& out) { option.write_variable(out); });
}
inline std::string value_of(const options::Option& option, const options::Settings& settings) {
  return written([&](TextWriter& out) { option.write_value(settings, out); });
}
inline std::string default_of(const options::Option& option) {
  const std::string value = value_of(option, {});
  return value.empty() ? "unset" : value;
}
inline std::string allowed_values(const options::Option& option) {
  return written([&](TextWriter& out) { option.write_allowed(out); });
}

inline std::string group_title(options::Option::Group group) {
  if (group == options::Option::Group::kGeneral) return "General";
  if (group == options::Option::Group::kDiagnosis) return "Diagnosis, under gcpace run";
  if (group == options::Option::Group::kMmtk) return "MMTk-style runtimes";
  return group == options::Option::Group::kProcess ? "The process" : "Knobs of single policies";
}

}  // namespace gcpace::cli
