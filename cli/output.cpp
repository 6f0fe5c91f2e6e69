#include "cli/output.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "cli/arguments.h"
#include "cli/strings.h"
#include "platform/files.h"

namespace gcpace::cli {

namespace fs = std::filesystem;

void check_writable(const std::string& flag, const std::string& path) {
  std::error_code ignored;
  const fs::path folder = fs::absolute(path, ignored).parent_path();
  int error = fs::is_directory(path, ignored) ? EISDIR : 0;
  if (error == 0 && access(path.c_str(), W_OK) != 0) {
    error = errno != ENOENT || access(folder.c_str(), W_OK | X_OK) != 0 ? errno : 0;
  }
  if (error != 0) {
    throw Failure(Failure::kUsage, flag + ": cannot write '" + printable(path) +
                                       "': " + platform::describe_error(error));
  }
}

void replace_file(const std::string& path, const std::string& text) {
  std::error_code ignored;
  const fs::file_status status = fs::symlink_status(path, ignored);
  const bool in_place = fs::exists(status) && !fs::is_regular_file(status);
  const std::string written_to = in_place ? path : path + "." + std::to_string(getpid()) + ".tmp";
  int error = platform::write_file(written_to.c_str(), text);
  if (error == 0 && !in_place && rename(written_to.c_str(), path.c_str()) != 0) error = errno;
  if (error == 0) return;
  if (!in_place) unlink(written_to.c_str());
  throw Failure(Failure::kFailed,
                "cannot write '" + printable(path) + "': " + platform::describe_error(error));
}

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
