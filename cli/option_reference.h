#pragma once

#include <iosfwd>

namespace gcpace::cli {

void write_option_list(std::ostream& out);
// docs/options.md.
void write_option_page(std::ostream& out);

}  // namespace gcpace::cli
