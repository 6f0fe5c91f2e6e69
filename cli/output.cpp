#include "cli/output.h"

#include <algorithm>

#include "cli/strings.h"

namespace gcpace::cli {

std::string format_table(const Table& rows) {
  const auto width_of = [](const std::string& text) {
    return static_cast<size_t>(
        std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; }));
  };
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t at = 0; at < row.size(); ++at)
      widths[at] = std::max(widths[at], width_of(printable(row[at])));
  }
  std::string text;
  for (const auto& row : rows) {
    for (size_t at = 0; at < row.size(); ++at) {
      const std::string cell = printable(row[at]);
      const size_t padding = widths[at] - width_of(cell);
      if (at > 0) text.append(padding + 2, ' ');
      text += cell;
      if (at == 0) text.append(padding, ' ');
    }
    text += '\n';
  }
  return text;
}

}  // namespace gcpace::cli
