#include "options/environment.h"

#include <unistd.h>

#include "platform/files.h"
#include "platform/process.h"

namespace gcpace::options {
namespace {

constexpr std::string_view kPrefix = "GCPACE_";
constexpr std::string_view kInternalPrefix = "GCPACE_INTERNAL_";
// Holds a hash of each warning that a process above has given.
constexpr const char* kWarnedVariable = "GCPACE_INTERNAL_WARNED";

constinit std::array<char, 256> g_warned{};

template <typename Visit>
void for_each_variable(Visit visit) {
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    if (**entry != kPrefix[0] || !std::string_view(*entry).starts_with(kPrefix)) continue;
    std::string_view value = *entry;
    const std::string_view name = take_until(value, '=');
    if (!name.starts_with(kInternalPrefix)) visit(name, value);
  }
}

const Option* option_of_variable(std::string_view name) {
  const Option* option = find_option(tail(name, kPrefix.size()));
  if (option == nullptr) return nullptr;
  Text<64> variable;
  option->write_variable(variable);
  return variable.view() == name ? option : nullptr;
}

void warn_once(std::string_view message) {
  uint32_t hash = 0;
  for (const char byte : message) hash = hash * 31 + static_cast<uint8_t>(byte);
  Text<16> mark;
  mark << ',' << int64_t{hash} << ',';
  if (platform::get_variable(kWarnedVariable).find(mark.view()) != std::string_view::npos) return;
  platform::warn(message);
  TextWriter(std::span(g_warned).subspan(text_in(g_warned).size())) << mark.view();
}

void warn_of_default(std::string_view problem) {
  Text<512> message;
  warn_once((message << problem << "; keeping the default").view());
}

}  // namespace

void apply_variables(Settings& settings, void (*report)(std::string_view)) {
  for_each_variable([&](std::string_view name, std::string_view value) {
    const Option* option = option_of_variable(name);
    if (option == nullptr || (settings.given & option->bit()) != 0 || trim(value).empty()) return;
    Text<512> problem;
    if (!set_option(*option, name, value, settings, problem)) report(problem.view());
  });
}

void warn_of_unknown_variables() {
  for_each_variable([](std::string_view name, std::string_view /*value*/) {
    if (option_of_variable(name) != nullptr) return;
    Text<512> message;
    message.printable(head(name, 80)) << " is not a setting; did you mean ";
    nearest_option(tail(name, kPrefix.size())).write_variable(message);
    warn_once((message << '?').view());
  });
}

void remember_warnings() {
  if (text_in(g_warned).empty()) return;
  Text<1024> all;
  all << text_in(g_warned) << platform::get_variable(kWarnedVariable);
  platform::set_variable(kWarnedVariable, all.c_str());
}

void load_host_settings(Settings& settings) {
  if (platform::is_privileged()) return;
  apply_variables(settings, warn_of_default);
  warn_of_unknown_variables();
  for (const Option& option : settings.given != 0 ? all_options() : std::span<const Option>()) {
    if (option.group != Option::Group::kDiagnosis || (settings.given & option.bit()) == 0 ||
        !platform::get_variable(kSessionVariable).empty()) {
      continue;
    }
    Text<128> message;
    option.write_variable(message);
    warn_once((message << " works only under gcpace run").view());
  }
  while (const Contradiction bounds = find_contradiction(settings)) {
    Text<512> problem;
    bounds.upper->write_variable(problem);
    bounds.lower->write_variable(problem << " is below ");
    warn_of_default(problem.view());
    Text<32> standard;
    bounds.upper->write_value(Settings{}, standard);
    bounds.upper->parse(standard.view(), settings);
    settings.given &= ~bounds.upper->bit();
  }
}

}  // namespace gcpace::options
