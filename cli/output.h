// Tables for people.
#pragma once

#include <string>
#include <vector>

namespace gcpace::cli {

// The first column is aligned left, and the others right. Cells are made printable.
using Table = std::vector<std::vector<std::string>>;
std::string format_table(const Table& rows);

}  // namespace gcpace::cli
