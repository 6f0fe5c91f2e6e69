#include "runtimes/stacks/names.h"

#include <algorithm>

namespace gcpace::runtimes {

void write_character(TextWriter& out, char32_t character) {
  if (character < 0x80) {
    out << static_cast<char>(character);
    return;
  }
  int following = character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
  out << static_cast<char>(0xFF80 >> following | character >> 6 * following);
  while (following-- > 0) out << static_cast<char>(0x80 | (character >> 6 * following & 0x3F));
}

void write_latin1(TextWriter& out, std::span<const uint8_t> characters) {
  if (std::ranges::all_of(characters, [](uint8_t character) { return character < 0x80; })) {
    out << std::string_view(reinterpret_cast<const char*>(characters.data()), characters.size());
    return;
  }
  for (const uint8_t character : characters) write_character(out, character);
}

void write_utf16(TextWriter& out, std::span<const char16_t> units) {
  for (size_t at = 0; at < units.size(); ++at) {
    char32_t character = units[at];
    if (character >> 10 == 0x36 && at + 1 < units.size() && units[at + 1] >> 10 == 0x37) {
      character = 0x10000 + ((character & 0x3FF) << 10 | (units[++at] & 0x3FF));
    }
    write_character(out, character);
  }
}

bool contains_any(std::string_view text, std::initializer_list<std::string_view> parts) {
  return std::ranges::any_of(
      parts, [text](std::string_view part) { return text.find(part) != std::string_view::npos; });
}

bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> prefixes) {
  return std::ranges::any_of(prefixes,
                             [text](std::string_view prefix) { return text.starts_with(prefix); });
}

}  // namespace gcpace::runtimes
