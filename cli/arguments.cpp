#include "cli/arguments.h"

#include <CLI/CLI.hpp>

#include "cli/strings.h"
#include "pacer/environment.h"

namespace gcpace::cli {
namespace {

using pacer::Option;

[[noreturn]] void fail_usage(std::string_view message) {
  throw Failure(Failure::kUsage, std::string(message));
}

// Where our own words end and the program's begin. The parser never sees the latter: it would
// rewrite some, such as "[a,b]".
struct Split {
  size_t ours;
  size_t program;
};

Split split_run_arguments(std::span<char*> arguments) {
  size_t at = 2;
  for (; at < arguments.size(); ++at) {
    std::string_view word = arguments[at];
    if (word == "--") return {at, at + 1};
    if (!word.starts_with('-')) break;
    if (!word.starts_with("--") || word == "--help") continue;
    const bool has_value = word.find('=') != std::string_view::npos;
    const std::string_view name = tail(take_until(word, '='), 2);
    const Option* option = pacer::find_option(name);
    if (option == nullptr && name.starts_with("no-")) option = pacer::find_option(tail(name, 3));
    if (option == nullptr) {
      fail_usage("--" + printable(name) + " is not an option; did you mean " +
                 flag_of(pacer::nearest_option(name)) + "?");
    }
    if (option->placeholder().empty()) continue;
    const bool missing =
        has_value ? word.empty() : ++at == arguments.size() || arguments[at] == std::string("--");
    if (missing) fail_usage(flag_of(*option) + " needs a value: " + allowed_values(*option));
  }
  return {at, at};
}

void set_flag(const Option& option, std::string_view value, pacer::Settings& settings) {
  Text<1024> error;
  if (!pacer::set_option(option, flag_of(option), value, settings, error)) fail_usage(error.view());
}

void add_flags(CLI::App& command, pacer::Settings& settings) {
  for (const Option& option : pacer::all_options()) {
    const std::string flag = flag_of(option);
    const std::string standard = value_of(option, {});
    const std::string help =
        std::string(option.help.view()) + (standard.empty() ? "" : " [" + standard + "]");
    const auto set = [&](const std::string& value) { set_flag(option, value, settings); };
    CLI::Option* added = nullptr;
    if (option.placeholder().empty()) {
      added = command.add_flag(flag + "{on},--no-" + flag.substr(2) + "{off}", help)->each(set);
    } else {
      added = command.add_option_function<std::string>(flag, set, help)
                  ->type_name(std::string(option.placeholder()))
                  ->take_last();
    }
    added->group(group_title(option.group));
  }
}

void check_settings(RunCommand& run) {
  run.flags_given = run.settings.given;
  pacer::apply_variables(run.settings, fail_usage);
  if (const pacer::Contradiction bounds = pacer::find_contradiction(run.settings)) {
    const auto describe = [&](const Option& option) {
      const bool is_flag = (run.flags_given & option.bit()) != 0;
      return (is_flag ? flag_of(option) + " " : variable_of(option) + "=") +
             value_of(option, run.settings);
    };
    fail_usage(describe(*bounds.upper) + " is below " + describe(*bounds.lower));
  }
  if (run.program.empty()) fail_usage("run needs a command: gcpace run [OPTIONS] -- COMMAND...");
}

}  // namespace

Command parse_arguments(std::span<char*> arguments) {
  CLI::App app("Makes a garbage collector feel the memory that it cannot see.", "gcpace");
  app.set_version_flag("--version", "gcpace " GCPACE_VERSION);
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(38);

  RunCommand run;
  CLI::App* run_app =
      app.add_subcommand("run", "Pace a program: gcpace run [OPTIONS] -- COMMAND...");
  run_app->footer(
      "Every option is also a variable: --some-option is GCPACE_SOME_OPTION. A flag beats it.\n"
      "Sizes are powers of 1024, however they are spelt: 64M, 64MB, 64Mi, 64MiB, 1.5G.\n"
      "`gcpace options` lists the values that each takes.");
  add_flags(*run_app, run.settings);

  OptionsCommand options;
  CLI::App* options_app = app.add_subcommand("options", "List every option, with its values");
  options_app->add_flag("--markdown", options.markdown, "Write the reference page");

  size_t ours = arguments.size();
  if (arguments.size() > 1 && arguments[1] == std::string("run")) {
    const Split split = split_run_arguments(arguments);
    ours = split.ours;
    run.program = arguments.subspan(split.program);
  }
  try {
    app.parse(static_cast<int>(ours), arguments.data());
  } catch (const CLI::Success& request) {
    app.exit(request);
    return Done{};
  } catch (const CLI::ParseError& error) {
    fail_usage(printable(error.what()) + "; see gcpace --help");
  }
  if (options_app->parsed()) return options;
  if (!run_app->parsed()) fail_usage("expected a command, such as: gcpace run -- ruby app.rb");
  check_settings(run);
  return run;
}

}  // namespace gcpace::cli
