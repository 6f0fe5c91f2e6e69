// Option values as people type them. Each parser ignores spaces and line ends around the value. Any
// thread.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "platform/text.h"

namespace gcpace::options {

// "1.4", "3e-10".
std::optional<double> parse_number(std::string_view text);
// "67108864", "64M", "64MB", "64Mi", "64MiB", "64 mb", "1.5G". Every unit is a power of 1024.
std::optional<int64_t> parse_size(std::string_view text);
// "5" or "5%", as 0.05.
std::optional<double> parse_percent(std::string_view text);
// "250ms", "2s", "1m", or a number of seconds.
std::optional<int64_t> parse_duration_ns(std::string_view text);
// "on", "true", "yes", "1", and their opposites.
std::optional<bool> parse_switch(std::string_view text);

// The shortest exact form: "64M", "1536K", "1000".
void write_size(TextWriter& out, int64_t bytes);
void write_number(TextWriter& out, double number);

}  // namespace gcpace::options
