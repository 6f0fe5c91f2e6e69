// `gcpace completions`, for bash, zsh and fish.
#include "cli/manual/completions.h"

#include <cstring>
#include <iostream>

#include "cli/strings.h"

namespace gcpace::cli {
namespace {

using Flag = Subcommand::Flag;

bool is_file(const Flag& flag) {
  return flag.placeholder == "PATH" || flag.placeholder == "TRACE" ||
         flag.placeholder == "PID|FILE";
}

// Its first sentence, without the characters that one of the shells would read as syntax.
std::string label(const std::string& help) {
  std::string text = help.substr(0, std::min(help.find(". "), help.find(" [")));
  std::erase_if(text, [](char letter) { return std::strchr("'[]:\\", letter) != nullptr; });
  if (text.ends_with('.')) text.pop_back();
  return text;
}

// Readline splits --flag=value into three words.
constexpr const char* kBashFunction = R"sh(_gcpace() {
  local word=$2 flag=$3 words='' valued='' program='' at
  [[ $flag != = ]] || flag=${COMP_WORDS[COMP_CWORD - 2]}
  ((COMP_CWORD == 1)) && _gcpace_grammar '' || _gcpace_grammar "${COMP_WORDS[1]}"
  for ((at = 2; at <= COMP_CWORD && ${#program} > 0; at++)); do
    if [[ ${COMP_WORDS[at - 1]} != -- ]]; then
      [[ ${COMP_WORDS[at]} != [-=]* && "$valued = " != *" ${COMP_WORDS[at - 1]} "* ]] || continue
    fi
    if declare -F _command_offset >/dev/null; then
      _command_offset "$at"
    elif ((at == COMP_CWORD)); then
      mapfile -t COMPREPLY < <(compgen -c -- "$word")
    fi
    return
  done
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _gcpace gcpace
)sh";

void write_bash(const Grammar& grammar) {
  std::vector<std::string> names;
  std::cout << "_gcpace_grammar() {\n  case $1 in\n";
  for (const Subcommand& subcommand : grammar) {
    names.push_back(subcommand.name);
    std::vector<std::string> words = subcommand.operand.choices;
    std::vector<std::string> valued;
    std::string choices;
    for (const Flag& flag : subcommand.flags) {
      words.push_back("--" + flag.name);
      if (!flag.placeholder.empty()) valued.push_back(words.back());
      if (!flag.placeholder.empty() && !flag.letter.empty()) valued.push_back("-" + flag.letter);
      if (flag.choices.empty()) continue;
      choices +=
          "      [[ $flag != --" + flag.name + " ]] || words='" + joined(flag.choices) + "'\n";
    }
    const bool wants_file = is_file(subcommand.operand);
    std::cout << "    " << subcommand.name << ")\n      valued=' " << joined(valued)
              << "' program=" << (subcommand.takes_program ? "yes" : "''") << "\n      [[ "
              << (wants_file ? "$word != -* || " : "")
              << R"("$valued " == *" $flag "* ]] || words=')" << joined(words) << "'\n"
              << choices << "      ;;\n";
  }
  std::cout << "    '') words='" << joined(names) << "' ;;\n  esac\n}\n" << kBashFunction;
}

std::string zsh_action(const Flag& flag) {
  const std::string choices = flag.choices.empty() ? " " : "(" + joined(flag.choices) + ")";
  return ":" + flag.placeholder + ":" + (is_file(flag) ? "_files" : choices);
}

void write_zsh(const Grammar& grammar) {
  std::cout << "#compdef gcpace\nif ((CURRENT == 2)); then\n  local -a subcommands=(\n";
  for (const Subcommand& subcommand : grammar) {
    std::cout << "    '" << subcommand.name << ':' << label(subcommand.help) << "'\n";
  }
  std::cout << "  )\n  _describe command subcommands\n  return\nfi\n"
               "shift words\n((CURRENT--))\ncase $words[1] in\n";
  for (const Subcommand& subcommand : grammar) {
    std::cout << "  " << subcommand.name << ") _arguments -S -A '-*'";
    for (const Flag& flag : subcommand.flags) {
      const bool valued = !flag.placeholder.empty();
      std::cout << " \\\n    '--" << flag.name << (valued ? "=[" : "[") << label(flag.help) << ']'
                << (valued ? zsh_action(flag) : "") << '\'';
      if (flag.letter.empty()) continue;
      std::cout << " '-" << flag.letter << '[' << label(flag.help) << ']'
                << (valued ? zsh_action(flag) : "") << '\'';
    }
    if (!subcommand.operand.placeholder.empty()) {
      std::cout << " '" << zsh_action(subcommand.operand) << '\'';
    }
    std::cout << (subcommand.takes_program ? " '*:::command:_normal'" : "") << " ;;\n";
  }
  std::cout << "esac\n";
}

std::string fish_values(const Flag& flag) {
  return is_file(flag) ? " -rF" : " -xa '" + joined(flag.choices) + "'";
}

void write_fish(const Grammar& grammar) {
  std::cout << "complete -c gcpace -f\n"
               "function __gcpace_in\n  set -l words (commandline -opc)\n"
               "  test \"$words[2]\" = $argv[1]; and not contains -- -- $words\nend\n"
               "function __gcpace_program\n  set -l words (commandline -opc) (commandline -ct)\n"
               "  set -l at (contains -i -- -- $words[1..-2]); or return\n"
               "  set -e words[1..$at]\n  complete -C \"$words\"\nend\n"
               "complete -c gcpace -a '(__gcpace_program)'\n";
  for (const Subcommand& subcommand : grammar) {
    std::cout << "complete -c gcpace -n '__gcpace_in \"\"' -a " << subcommand.name << " -d '"
              << label(subcommand.help) << "'\n";
    const std::string start = "complete -c gcpace -n '__gcpace_in " + subcommand.name + "'";
    for (const Flag& flag : subcommand.flags) {
      std::cout << start << (flag.letter.empty() ? "" : " -s " + flag.letter) << " -l " << flag.name
                << " -d '" << label(flag.help) << '\''
                << (flag.placeholder.empty() ? "" : fish_values(flag)) << '\n';
    }
    if (!subcommand.operand.placeholder.empty()) {
      std::cout << start << fish_values(subcommand.operand) << '\n';
    }
  }
}

}  // namespace

int execute_command(const CompletionsCommand& command) {
  if (command.shell == "bash") write_bash(command.grammar);
  if (command.shell == "zsh") write_zsh(command.grammar);
  if (command.shell == "fish") write_fish(command.grammar);
  return 0;
}

}  // namespace gcpace::cli
