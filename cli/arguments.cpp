#include "cli/arguments.h"

#include <CLI/CLI.hpp>

#include "cli/flags.h"
#include "cli/strings.h"
#include "options/environment.h"
#include "options/values.h"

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
  if (!parsed.get_snames().empty()) flag.letter = parsed.get_snames().front();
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
    command.example = parsed->get_footer();
    command.takes_program = takes_program(command.name);
    for (const CLI::Option* option : parsed->get_options()) {
      if (option->get_positional()) command.operand = describe(*option, "");
      for (const std::string& name : option->get_lnames()) {
        if (name != "help") command.flags.push_back(describe(*option, name));
      }
    }
  }
  Subcommand& help = *std::ranges::find(grammar, "help", &Subcommand::name);
  for (const Subcommand& command : grammar) help.operand.choices.push_back(command.name);
  return grammar;
}

void add_explain_flags(CLI::App& app, ExplainCommand& explain) {
  app.add_option("TARGET", explain.target)->type_name("PID|FILE")->required();
  app.add_flag("--json", explain.json, "Write JSON");
  app.add_option("--trace", explain.trace, "Record a trace of the process from now on")
      ->type_name("PATH");
  const auto set_time = [&explain](const std::string& text) {
    explain.watch_ns = options::parse_duration_ns(text);
    if (!explain.watch_ns)
      fail_usage("--for: '" + printable(text) + "' is not a time such as 250ms, 2s or 1m");
  };
  app.add_option_function<std::string>(
         "--for", set_time, "How long to watch the process [1s, or with --trace until it ends]")
      ->type_name("TIME");
}

// Empty if the parser has not come to a subcommand.
std::string parsed_name(const CLI::App& app) {
  const std::vector<CLI::App*> parsed = app.get_subcommands();
  return parsed.empty() ? "" : parsed.front()->get_name();
}

// The parser prints no help of its own, so its footer is free to hold the example.
CLI::App* add_subcommand(CLI::App& app, const char* name, const char* help, const char* example) {
  return app.add_subcommand(name, help)->footer(example);
}

}  // namespace

Command parse_arguments(std::span<char*> arguments) {
  CLI::App app("Makes a garbage collector feel the memory that it cannot see.", "gcpace");
  app.set_version_flag("--version", "gcpace " GCPACE_VERSION);
  app.require_subcommand(0, 1);

  RunCommand run;
  CLI::App* run_app = add_subcommand(app, "run", "Pace a program",
                                     "gcpace run -- ruby app.rb\n"
                                     "gcpace run --sites --trace app.trace -- ruby app.rb");
  run.arguments = arguments;
  add_flags(
      *run_app, [](const Option& /*option*/) { return true; }, setter_of(run.settings));

  CLI::App* doctor_app =
      add_subcommand(app, "doctor", "Say whether a program would be paced, without running it",
                     "gcpace doctor -- ruby app.rb");
  add_flags(*doctor_app, affects_pacing, setter_of(run.settings));

  Command chosen = Done{};
  const auto add = [&](const char* name, const char* help, const char* example, auto& command) {
    return add_subcommand(app, name, help, example)->callback([&] { chosen = command; });
  };

  ExplainCommand explain;
  add_explain_flags(
      *add("explain", "Say where the memory of a running process, a trace or a summary is, and why",
           "gcpace explain 4242\n"
           "gcpace explain 4242 --trace app.trace --for 5m\n"
           "gcpace explain app.trace",
           explain),
      explain);
  TopCommand top;
  add("top", "Show every paced process, until q is pressed", "gcpace top", top)
      ->add_flag("--once", top.once, "Do not refresh");
  StatsCommand stats;
  CLI::App* stats_app = add("stats", "Show one paced process", "gcpace stats 4242", stats);
  stats_app->add_option("PID", stats.pid)->type_name("PID")->required();
  stats_app->add_flag("--json", stats.json, "Write JSON");
  MetricsCommand metrics;
  add("metrics", "Write Prometheus metrics for every paced process",
      "gcpace metrics -o gcpace.prom", metrics)
      ->add_option("-o,--output", metrics.output,
                   "Replace this file atomically, for node_exporter. - is standard output")
      ->type_name("PATH");

  ReportCommand report;
  CLI::App* report_app = add("report", "Draw a trace or a summary as one HTML page",
                             "gcpace report app.trace -o app.html", report);
  report_app->add_option("TRACE", report.trace)->type_name("TRACE")->required();
  report_app->add_option("-o,--output", report.output, "The page to write. - is standard output")
      ->type_name("PATH")
      ->required();
  FoldedCommand folded;
  CLI::App* folded_app = add("folded", "Write a trace's sites as folded stacks, for flame graphs",
                             "gcpace folded app.trace --bytes waited -o waited.folded", folded);
  folded_app->add_option("TRACE", folded.trace)->type_name("TRACE")->required();
  folded_app
      ->add_option("--bytes", folded.bytes, "Which bytes: allocated (the default), waited or live")
      ->type_name("NAME")
      ->check(CLI::IsMember({"allocated", "waited", "live"}));
  folded_app->add_flag("--runtime-frames", folded.runtime_frames,
                       "Put the program's own frames outside the native ones");
  folded_app
      ->add_option("-o,--output", folded.output, "Write to this file instead of standard output")
      ->type_name("PATH");
  ReplayCommand replay;
  CLI::App* replay_app = add("replay", "Play a trace again, and model another policy on it",
                             "gcpace replay app.trace --policy fixed --limit 128M", replay);
  replay_app->add_option("TRACE", replay.trace)->type_name("TRACE")->required();
  replay_app->add_flag("--json", replay.json, "Write JSON");
  add_flags(*replay_app, steers_policy, setter_of(replay.settings));

  CompareCommand compare;
  Sweep sweep;
  CLI::App* compare_app = add_subcommand(
      app, "compare",
      "Run a program without gcpace, and with each value of one option that is given a list",
      "gcpace compare -- ruby app.rb\n"
      "gcpace compare --gc-cpu-target 2,5,15 --plot plot.html -- ruby app.rb");
  compare_app->add_option("--runs", compare.runs, "Runs of each [3]")
      ->type_name("COUNT")
      ->check(CLI::Range(1, 10000));
  compare_app->add_option("--json", compare.json, "Write the results as JSON. - is standard output")
      ->type_name("PATH");
  compare_app->add_option("--csv", compare.csv, "Write the results as CSV. - is standard output")
      ->type_name("PATH");
  compare_app
      ->add_option("--plot", compare.plot, "Write an HTML page with a plot. - is standard output")
      ->type_name("PATH");
  add_flags(*compare_app, affects_pacing,
            [&](const Option& option, const std::string& values) { sweep.add(option, values); });

  OptionsCommand options;
  add("options", "List every option, with its values", "gcpace options", options)
      ->add_flag("--markdown", options.markdown, "Write the reference page");
  add_subcommand(app, "manual", "Write the man page", "gcpace manual | man -l -")->callback([&] {
    chosen = ManualCommand{grammar_of(app)};
  });
  std::string shell;
  add_subcommand(app, "completions", "Write completions for bash, zsh or fish",
                 "gcpace completions bash > gcpace.bash")
      ->callback([&] {
        chosen = CompletionsCommand{grammar_of(app), shell};
      })
      ->add_option("SHELL", shell)
      ->type_name("SHELL")
      ->required()
      ->check(CLI::IsMember({"bash", "zsh", "fish"}));
  HelpCommand help;
  CLI::App* help_app =
      add_subcommand(app, "help", "Show how a command is used", "gcpace help run")->callback([&] {
        chosen = HelpCommand{grammar_of(app), help.topic, help.all};
      });
  help_app->add_option("NAME", help.topic)->type_name("NAME");
  help_app->add_flag("--all", help.all, "List every option of the command");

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
  } catch (const CLI::CallForHelp&) {
    return HelpCommand{grammar_of(app), parsed_name(app)};
  } catch (const CLI::Success& request) {
    app.exit(request);
    return Done{};
  } catch (const CLI::ParseError& error) {
    fail_usage(printable(error.what()) + "; see " +
               std::string(trim("gcpace help " + parsed_name(app))));
  }
  if (replay_app->parsed()) check_bounds(replay.settings, replay.settings.given);
  if (!std::holds_alternative<Done>(chosen)) return chosen;
  if (compare_app->parsed()) {
    if (compare.program.empty()) fail_no_program(name);
    compare.variants = sweep.variants();
    return compare;
  }
  if (!takes_program(name)) {
    fail_usage("expected a command, such as: gcpace run -- ruby app.rb; see gcpace help");
  }
  check_settings(run, name);
  if (doctor_app->parsed()) return DoctorCommand{run};
  return run;
}

}  // namespace gcpace::cli
