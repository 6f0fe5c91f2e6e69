// `gcpace manual`, in roff.
#include "cli/manual/man_page.h"

#include <iostream>

#include "cli/strings.h"

namespace gcpace::cli {
namespace {

constexpr const char* kOpening = R"(.TH GCPACE 1 "" "gcpace )" GCPACE_VERSION R"(" "User Commands"
.nh
.ad l
.SH NAME
gcpace \- make a garbage collector feel the memory that it cannot see
.SH SYNOPSIS
.B gcpace run
[\fIOPTIONS\fR] \fB\-\-\fR \fICOMMAND\fR...
.SH DESCRIPTION
A garbage collector sees a small wrapper, not the C memory behind it.
gcpace preloads a library that counts every
.BR malloc (3)
and
.BR free (3),
and has the program's runtime collect when that is worth its cost.
It paces CRuby, CPython, the JVM, Node, Lua, LuaJIT, PHP, R, OCaml, Guile and programs on the Boehm
collector, with no change to them.
.SH COMMANDS
)";

constexpr const char* kOptionsOpening = R"(.SH OPTIONS
Each is a flag of
.B gcpace run
and a variable, which also works when libgcpace.so.1 is put in
.B LD_PRELOAD
by hand.
A flag beats a variable.
A switch is turned off with \fB\-\-no\-\fR before its name.
)";

constexpr const char* kClosing = R"(.SH EXIT STATUS
2 for a bad setting, and 125 if the library is missing.
.B run
then ends as the program does, or with 126 if that cannot be run and 127 if it does not exist.
The other commands end with 0, or with 1 for a failure or a program that
.B doctor
cannot promise to pace.
.SH SEE ALSO
.BR ld.so (8),
and the manual in share/doc/gcpace.
)";

std::string roff(std::string_view text) {
  std::string escaped = "\\&";  // A line that starts with a dot would be a request.
  for (const char letter : text) {
    escaped += letter == '-' ? "\\-" : (letter == '\\' ? "\\e" : std::string(1, letter));
  }
  return escaped;
}

void write_entry(const std::string& flag, std::string_view placeholder, const std::string& text) {
  std::cout << ".TP\n\\fB" << roff(flag) << "\\fR \\fI" << placeholder << "\\fR\n"
            << roff(text) << '\n';
}

}  // namespace

int execute_command(const ManualCommand& command) {
  std::cout << kOpening;
  for (const Subcommand& subcommand : command.grammar) {
    const std::string operand = subcommand.takes_program ? "\\-\\- COMMAND..." : "";
    write_entry(subcommand.name, operand + subcommand.operand.placeholder, subcommand.help + ".");
    std::cout << ".RS\n";
    for (const Subcommand::Flag& flag : subcommand.flags) {
      if (!flag.in_table) write_entry(flag.spellings(), flag.placeholder, flag.help + ".");
    }
    std::cout << ".RE\n";
  }
  std::cout << ".SH EXAMPLES\n.nf\n";
  for (const Subcommand& subcommand : command.grammar)
    std::cout << roff(subcommand.example) << '\n';
  std::cout << ".fi\n" << kOptionsOpening;
  std::optional<options::Option::Group> group;
  for (const options::Option& option : options::all_options()) {
    if (group != option.group) std::cout << ".SS " << roff(group_title(option.group)) << '\n';
    group = option.group;
    write_entry(flag_of(option), option.placeholder(),
                std::string(option.help.view()) + " Takes " + allowed_values(option) +
                    ". Default: " + default_of(option) + ". Variable: " + variable_of(option) +
                    ".");
  }
  std::cout << kClosing;
  return 0;
}

}  // namespace gcpace::cli
