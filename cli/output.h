// Files and tables for people.
#pragma once

#include <string>
#include <vector>

namespace gcpace::cli {

// Fails as a usage error, naming `flag`. An existing file is left as it is.
void check_writable(const std::string& flag, const std::string& path);

// A reader of a regular file sees the old contents or the new, never a part.
void replace_file(const std::string& path, const std::string& text);

// The first column is aligned left, and the others right. Cells are made printable.
using Table = std::vector<std::vector<std::string>>;
std::string format_table(const Table& rows);

}  // namespace gcpace::cli
