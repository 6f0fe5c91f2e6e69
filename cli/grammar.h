// What the parser accepts, as plain data for the help, the man page and the shells.
#pragma once

#include <string>
#include <vector>

namespace gcpace::cli {

struct Subcommand {
  struct Flag {
    std::string name;         // Without dashes.
    std::string placeholder;  // Empty for a switch.
    std::string help;
    std::vector<std::string> choices;
    bool in_table = false;  // It is one of options::all_options().
    std::string letter{};   // Its short form, if it has one.

    [[nodiscard]] std::string spellings() const {
      return (letter.empty() ? "" : "-" + letter + ", ") + "--" + name;
    }
  };
  std::string name;
  std::string help;
  std::string example;  // Whole command lines.
  std::vector<Flag> flags;
  Flag operand;  // Its placeholder is empty if there is none.
  bool takes_program = false;
};
using Grammar = std::vector<Subcommand>;

}  // namespace gcpace::cli
