#include "cli/arguments.h"

#include <CLI/CLI.hpp>

#include "cli/flags.h"
#include "cli/strings.h"
#include "options/environment.h"

namespace gcpace::cli {
namespace {

using options::Option;

using Setter = std::function<void(const Option&, const std::string& value)>;

// `wanted` picks the options.
void add_flags(CLI::App& command, bool (*wanted)(const Option&), const Setter& setter) {
  for (const Option& option : options::all_options()) {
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

Setter setter_of(options::Settings& settings) {
  return [&settings](const Option& option, const std::string& value) {
    set_flag(option, value, settings);
  };
}

bool steers_policy(const Option& option) {
  const std::string_view name = option.name.view();
  return option.group == Option::Group::kPolicyKnob || name == "policy" || name == "limit" ||
         name == "gc-cpu-target";
}

bool affects_pacing(const Option& option) {
  const std::string_view name = option.name.view();
  return option.group != Option::Group::kDiagnosis && name != "summary" && name != "quiet";
}

[[noreturn]] void fail_no_program(const std::string& name) {
  fail_usage(name + " needs a command: gcpace " + name + " [OPTIONS] -- COMMAND...");
}

void check_settings(RunCommand& run, const std::string& name) {
  run.flags_given = run.settings.given;
  options::apply_variables(run.settings, fail_usage);
  check_bounds(run.settings, run.flags_given);
  if (!text_in(run.settings.log_file).empty() &&
      (run.settings.given & options::find_option("log-level")->bit()) == 0) {
    run.settings.log_level.name = "info";
  }
  if (run.program.empty()) fail_no_program(name);
}

Subcommand::Flag describe(const CLI::Option& parsed, const std::string& name) {
  const bool in_table = parsed.get_group() != "Options";  // The parser's name for no group.
  const Option* option = in_table ? options::find_option(name) : nullptr;
  Subcommand::Flag flag{name, "", parsed.get_description(), {}, in_table};
  if (in_table && option == nullptr) flag.help = "Turn " + name.substr(3) + " off";
  // A check appends itself to the type's name: "NAME:{one,two}".
  const std::string type = parsed.get_expected_min() == 0 ? "" : parsed.get_type_name();
  std::string_view rest = type;
  flag.placeholder = take_until(rest, ':');
  take_until(rest, '{');
  for (rest = take_until(rest, '}'); !rest.empty();)
    flag.choices.emplace_back(take_until(rest, ','));
  if (option != nullptr) flag.choices.assign(option->choices().begin(), option->choices().end());
  return flag;
}

bool takes_program(std::string_view name) {
  return name == "run" || name == "doctor" || name == "compare";
}

Grammar grammar_of(const CLI::App& app) {
  Grammar grammar;
  for (const CLI::App* parsed : app.get_subcommands({})) {
    Subcommand& command = grammar.emplace_back();
    command.name = parsed->get_name();
    command.help = parsed->get_description();
    command.takes_program = takes_program(command.name);
    for (const CLI::Option* option : parsed->get_options()) {
      if (option->get_positional()) command.operand = describe(*option, "");
      for (const std::string& name : option->get_lnames()) {
        if (name != "help") command.flags.push_back(describe(*option, name));
      }
    }
  }
  return grammar;
}

}  // namespace

Command parse_arguments(std::span<char*> arguments) {
  CLI::App app("Makes a garbage collector feel the memory that it cannot see.", "gcpace");
  app.set_version_flag("--version", "gcpace " GCPACE_VERSION);
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(38);

  RunCommand run;
  CLI::App* run_app = app.add_subcommand("run", "Pace a program");
  run_app->footer(
      "gcpace run [OPTIONS] -- COMMAND...\n"
      "Every option is also a variable: --some-option is GCPACE_SOME_OPTION. A flag beats it.\n"
      "Sizes are powers of 1024, however they are spelt: 64M, 64MB, 64Mi, 64MiB, 1.5G.\n"
      "`gcpace options` lists the values that each takes.");
  run.arguments = arguments;
  add_flags(
      *run_app, [](const Option& /*option*/) { return true; }, setter_of(run.settings));

  CLI::App* doctor_app = app.add_subcommand(
      "doctor", "Say whether a program would be paced with these options, without running it");
  doctor_app->footer("gcpace doctor [OPTIONS] -- COMMAND...");
  add_flags(*doctor_app, affects_pacing, setter_of(run.settings));

  Command chosen = Done{};
  const auto add = [&](const char* name, const char* help, auto& command) {
    return app.add_subcommand(name, help)->callback([&] { chosen = command; });
  };

  TopCommand top;
  add("top", "Show every paced process", top)->add_flag("--once", top.once, "Do not refresh");
  StatsCommand stats;
  CLI::App* stats_app = add("stats", "Show one paced process", stats);
  stats_app->add_option("PID", stats.pid)->type_name("PID")->required();
  stats_app->add_flag("--json", stats.json, "Write JSON");
  MetricsCommand metrics;
  add("metrics", "Write Prometheus metrics for every paced process", metrics)
      ->add_option("--output", metrics.output, "Replace this file atomically, for node_exporter")
      ->type_name("PATH");

  ReportCommand report;
  CLI::App* report_app = add("report", "Draw a trace as one HTML page", report);
  report_app->add_option("TRACE", report.trace)->type_name("TRACE")->required();
  report_app->add_option("--output", report.output, "The page to write")
      ->type_name("PATH")
      ->required();
  FoldedCommand folded;
  CLI::App* folded_app =
      add("folded", "Write a trace's sites as folded stacks, for flame graphs", folded);
  folded_app->add_option("TRACE", folded.trace)->type_name("TRACE")->required();
  folded_app
      ->add_option("--bytes", folded.bytes, "Which bytes: allocated (the default), waited or live")
      ->type_name("NAME")
      ->check(CLI::IsMember({"allocated", "waited", "live"}));
  ReplayCommand replay;
  CLI::App* replay_app =
      add("replay", "Model what another policy would have done in a trace", replay);
  replay_app->add_option("TRACE", replay.trace)->type_name("TRACE")->required();
  replay_app->add_flag("--json", replay.json, "Write JSON");
  add_flags(*replay_app, steers_policy, setter_of(replay.settings));

  CompareCommand compare;
  Sweep sweep;
  CLI::App* compare_app =
      app.add_subcommand("compare", "Run a program without gcpace, and in several ways with it");
  compare_app->footer(
      "gcpace compare [OPTIONS] -- COMMAND...\n"
      "One option may take a list: --policy auto,ruby or --gc-cpu-target 1,2,5,15.");
  compare_app->add_option("--runs", compare.runs, "Runs of each [3]")
      ->type_name("COUNT")
      ->check(CLI::Range(1, 10000));
  compare_app->add_option("--json", compare.json, "Write the results to this file")
      ->type_name("PATH");
  compare_app->add_option("--csv", compare.csv, "Write the results to this file")
      ->type_name("PATH");
  compare_app->add_option("--plot", compare.plot, "Write an HTML page with a plot to this file")
      ->type_name("PATH");
  add_flags(*compare_app, affects_pacing,
            [&](const Option& option, const std::string& values) { sweep.add(option, values); });

  OptionsCommand options;
  add("options", "List every option, with its values", options)
      ->add_flag("--markdown", options.markdown, "Write the reference page");
  app.add_subcommand("manual", "Write the man page")->callback([&] {
    chosen = ManualCommand{grammar_of(app)};
  });
  std::string shell;
  app.add_subcommand("completions", "Write completions for bash, zsh or fish")
      ->callback([&] {
        chosen = CompletionsCommand{grammar_of(app), shell};
      })
      ->add_option("SHELL", shell)
      ->type_name("SHELL")
      ->required()
      ->check(CLI::IsMember({"bash", "zsh", "fish"}));

  size_t ours = arguments.size();
  const std::string name = arguments.size() > 1 ? arguments[1] : "";
  if (name == "compare") {
    ours = std::ranges::find(arguments, std::string("--")) - arguments.begin();
    compare.program = arguments.subspan(std::min(ours + 1, arguments.size()));
  } else if (takes_program(name)) {
    const Split split = split_at_program(arguments);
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
  if (replay_app->parsed()) check_bounds(replay.settings, replay.settings.given);
  if (!std::holds_alternative<Done>(chosen)) return chosen;
  if (compare_app->parsed()) {
    if (compare.program.empty()) fail_no_program(name);
    compare.variants = sweep.variants();
    return compare;
  }
  if (!takes_program(name)) fail_usage("expected a command, such as: gcpace run -- ruby app.rb");
  check_settings(run, name);
  if (doctor_app->parsed()) return DoctorCommand{run};
  return run;
}

}  // namespace gcpace::cli
