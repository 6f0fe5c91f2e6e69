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

using Setter = std::function<void(const Option&, const std::string& value)>;

// `wanted` picks the options.
void add_flags(CLI::App& command, bool (*wanted)(const Option&), const Setter& setter) {
  for (const Option& option : pacer::all_options()) {
    if (!wanted(option)) continue;
    const std::string flag = flag_of(option);
    const std::string standard = value_of(option, {});
    const std::string help =
        std::string(option.help.view()) + (standard.empty() ? "" : " [" + standard + "]");
    const auto set = [&option, setter](const std::string& value) { setter(option, value); };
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

Setter setter_of(pacer::Settings& settings) {
  return [&settings](const Option& option, const std::string& value) {
    set_flag(option, value, settings);
  };
}

bool steers_policy(const Option& option) {
  const std::string_view name = option.name.view();
  return option.group == Option::Group::kPolicyKnob || name == "policy" || name == "limit" ||
         name == "gc-cpu-target";
}

bool can_be_compared(const Option& option) {
  const std::string_view name = option.name.view();
  return option.group != Option::Group::kDiagnosis && name != "summary" && name != "quiet";
}

void check_bounds(const pacer::Settings& settings, uint64_t flags_given) {
  const pacer::Contradiction bounds = pacer::find_contradiction(settings);
  if (!bounds) return;
  const auto describe = [&](const Option& option) {
    const bool is_flag = (flags_given & option.bit()) != 0;
    return (is_flag ? flag_of(option) + " " : variable_of(option) + "=") +
           value_of(option, settings);
  };
  fail_usage(describe(*bounds.upper) + " is below " + describe(*bounds.lower));
}

// The options of `gcpace compare`, of which one may have several values.
class Sweep {
 public:
  void add(const Option& option, std::string_view values) {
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

  [[nodiscard]] std::vector<CompareCommand::Variant> variants() const {
    if (swept_ == nullptr) check_bounds(fixed_, fixed_.given);
    if (swept_ == nullptr) return {{std::string(fixed_.policy.name), flags_}};
    std::vector<CompareCommand::Variant> variants;
    for (std::string_view rest = values_; !rest.empty();) {
      pacer::Settings settings = fixed_;
      set_flag(*swept_, take_until(rest, ','), settings);
      check_bounds(settings, settings.given);
      const std::string value = value_of(*swept_, settings);
      const std::string name(swept_->name.view());
      variants.push_back({name == "policy" ? value : (name + " ").append(value), flags_});
      variants.back().flags.push_back(flag_of(*swept_) + "=" + value);
    }
    return variants;
  }

 private:
  pacer::Settings fixed_;
  std::vector<std::string> flags_;
  const Option* swept_ = nullptr;
  std::string values_;
};

void check_settings(RunCommand& run) {
  run.flags_given = run.settings.given;
  pacer::apply_variables(run.settings, fail_usage);
  check_bounds(run.settings, run.flags_given);
  if (!text_in(run.settings.log_file).empty() &&
      (run.settings.given & pacer::find_option("log-level")->bit()) == 0) {
    run.settings.log_level.name = "info";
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
  run.arguments = arguments;
  add_flags(
      *run_app, [](const Option& /*option*/) { return true; }, setter_of(run.settings));

  Command chosen = Done{};
  const auto add = [&](const char* name, const char* help, auto& command) {
    return app.add_subcommand(name, help)->callback([&] { chosen = command; });
  };

  TopCommand top;
  add("top", "Show every paced process", top)->add_flag("--once", top.once, "Do not refresh");
  StatsCommand stats;
  CLI::App* stats_app = add("stats", "Show one paced process", stats);
  stats_app->add_option("PID", stats.pid)->required();
  stats_app->add_flag("--json", stats.json, "Write JSON");
  MetricsCommand metrics;
  add("metrics", "Write Prometheus metrics for every paced process", metrics)
      ->add_option("--output", metrics.output, "Replace this file atomically, for node_exporter");

  ReportCommand report;
  CLI::App* report_app = add("report", "Draw a trace as one HTML page", report);
  report_app->add_option("TRACE", report.trace)->required();
  report_app->add_option("--output", report.output, "The page to write")->required();
  FoldedCommand folded;
  CLI::App* folded_app =
      add("folded", "Write a trace's sites as folded stacks, for flame graphs", folded);
  folded_app->add_option("TRACE", folded.trace)->required();
  folded_app->add_option("--bytes", folded.bytes, "Which bytes [allocated]")
      ->check(CLI::IsMember({"allocated", "waited", "live"}));
  ReplayCommand replay;
  CLI::App* replay_app =
      add("replay", "Model what another policy would have done in a trace", replay);
  replay_app->add_option("TRACE", replay.trace)->required();
  replay_app->add_flag("--json", replay.json, "Write JSON");
  add_flags(*replay_app, steers_policy, setter_of(replay.settings));

  CompareCommand compare;
  Sweep sweep;
  CLI::App* compare_app = app.add_subcommand("compare",
                                             "Run a program without gcpace and in several ways "
                                             "with it: gcpace compare [OPTIONS] -- COMMAND...");
  compare_app->footer(
      "One option may take a list: --policy auto,ruby or --gc-cpu-target 1,2,5,15.");
  compare_app->add_option("--runs", compare.runs, "Runs of each [3]")->check(CLI::Range(1, 10000));
  compare_app->add_option("--json", compare.json, "Write the results to this file");
  compare_app->add_option("--csv", compare.csv, "Write the results to this file");
  compare_app->add_option("--plot", compare.plot, "Write an HTML page with a plot to this file");
  add_flags(*compare_app, can_be_compared,
            [&](const Option& option, const std::string& values) { sweep.add(option, values); });

  OptionsCommand options;
  add("options", "List every option, with its values", options)
      ->add_flag("--markdown", options.markdown, "Write the reference page");

  size_t ours = arguments.size();
  if (arguments.size() > 1 && arguments[1] == std::string("run")) {
    const Split split = split_run_arguments(arguments);
    ours = split.ours;
    run.program = arguments.subspan(split.program);
  } else if (arguments.size() > 1 && arguments[1] == std::string("compare")) {
    ours = std::ranges::find(arguments, std::string("--")) - arguments.begin();
    compare.program = arguments.subspan(std::min(ours + 1, arguments.size()));
  }
  try {
    app.parse(static_cast<int>(ours), arguments.data());
  } catch (const CLI::Success& request) {
    app.exit(request);
    return Done{};
  } catch (const CLI::ParseError& error) {
    fail_usage(printable(error.what()) + "; see gcpace --help");
  }
  if (replay_app->parsed()) check_bounds(replay.settings, replay.settings.given);
  if (!std::holds_alternative<Done>(chosen)) return chosen;
  if (compare_app->parsed()) {
    if (compare.program.empty())
      fail_usage("compare needs a command: gcpace compare [OPTIONS] -- COMMAND...");
    compare.variants = sweep.variants();
    return compare;
  }
  if (!run_app->parsed()) fail_usage("expected a command, such as: gcpace run -- ruby app.rb");
  check_settings(run);
  return run;
}

}  // namespace gcpace::cli
