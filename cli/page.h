// One HTML file that needs nothing else. Its script, from pages/, draws `data`.
#pragma once

#include <string>

#include "cli/json.h"

namespace gcpace::cli {

enum class Page : uint8_t { kReport, kComparison };

std::string render_page(Page page, const Json& data);

}  // namespace gcpace::cli
