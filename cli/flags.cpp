#include "cli/flags.h"

#include "cli/strings.h"

namespace gcpace::cli {

using options::Option;

void fail_usage(std::string_view message) { throw Failure(Failure::kUsage, std::string(message)); }

void set_flag(const Option& option, std::string_view value, options::Settings& settings) {
  Text<1024> error;
  if (!options::set_option(option, flag_of(option), value, settings, error))
    fail_usage(error.view());
}

void check_bounds(const options::Settings& settings, uint64_t flags_given) {
  const options::Contradiction bounds = options::find_contradiction(settings);
  if (!bounds) return;
  const auto describe = [&](const Option& option) {
    const bool is_flag = (flags_given & option.bit()) != 0;
    return (is_flag ? flag_of(option) + " " : variable_of(option) + "=") +
           value_of(option, settings);
  };
  fail_usage(describe(*bounds.upper) + " is below " + describe(*bounds.lower));
}

Split split_at_program(std::span<char*> arguments) {
  size_t at = 2;
  for (; at < arguments.size(); ++at) {
    std::string_view word = arguments[at];
    if (word == "--") return {at, at + 1};
    if (!word.starts_with('-')) break;
    if (word == "-o" && arguments[1] == std::string("run")) {
      fail_usage("run has several outputs, so instead of -o give --summary, --trace or --log-file");
    }
    if (!word.starts_with("--") || word == "--help") continue;
    const bool has_value = word.find('=') != std::string_view::npos;
    const std::string_view name = tail(take_until(word, '='), 2);
    const Option* option = options::find_option(name);
    if (option == nullptr && name.starts_with("no-")) option = options::find_option(tail(name, 3));
    if (option == nullptr) {
      fail_usage("--" + printable(name) + " is not an option; did you mean " +
                 flag_of(options::nearest_option(name)) + "?");
    }
    if (option->placeholder().empty()) continue;
    const bool missing =
        has_value ? word.empty() : ++at == arguments.size() || arguments[at] == std::string("--");
    if (missing) fail_usage(flag_of(*option) + " needs a value: " + allowed_values(*option));
  }
  return {at, at};
}

void Sweep::add(const Option& option, std::string_view values) {
  if (values.find(',') == std::string_view::npos) {
    set_flag(option, values, fixed_);
    flags_.push_back(flag_of(option) + "=" + std::string(values));
    return;
  }
  if (swept_ != nullptr)
    fail_usage("only one option can take a list, not both " + flag_of(*swept_) + " and " +
               flag_of(option));
  swept_ = &option;
  values_ = values;
}

std::vector<CompareCommand::Variant> Sweep::variants() const {
  if (swept_ == nullptr) check_bounds(fixed_, fixed_.given);
  if (swept_ == nullptr) return {{std::string(fixed_.policy.name), flags_}};
  std::vector<CompareCommand::Variant> variants;
  for (std::string_view rest = values_; !rest.empty();) {
    options::Settings settings = fixed_;
    set_flag(*swept_, take_until(rest, ','), settings);
    check_bounds(settings, settings.given);
    const std::string value = value_of(*swept_, settings);
    const std::string name(swept_->name.view());
    variants.push_back({name == "policy" ? value : (name + " ").append(value), flags_});
    variants.back().flags.push_back(flag_of(*swept_) + "=" + value);
  }
  return variants;
}

}  // namespace gcpace::cli
