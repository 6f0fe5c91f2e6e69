// Parses JSON from a file that anyone may have written, within the limits of limits.h.
#pragma once

#include <string>
#include <string_view>

#include "cli/json.h"

namespace gcpace::cli {

struct Parsed {
  enum class Flaw : uint8_t { kNone, kSyntax, kCutOff, kLimit };

  Json value;  // Null if there is a flaw. Every number in it fits an int64_t.
  Flaw flaw = Flaw::kNone;
  std::string limit{};        // Which one was passed, as a clause.
  size_t syntax_at_byte = 0;  // Where the text stops being JSON.
};

Parsed parse_bounded(std::string_view text);

}  // namespace gcpace::cli
