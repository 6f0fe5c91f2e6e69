// The names of files and functions, from the forms in which runtimes keep them. Safe in a hook.
#pragma once

#include <initializer_list>
#include <span>
#include <string_view>

#include "platform/text.h"

namespace gcpace::runtimes {

// Longer names are cut. These live on the stack of whichever thread allocates.
using FileName = Text<1024>;
using FunctionName = Text<256>;

// As UTF-8. Half of a surrogate pair is written as if it were a character, which is not valid.
void write_character(TextWriter& out, char32_t character);
void write_latin1(TextWriter& out, std::span<const uint8_t> characters);
void write_utf16(TextWriter& out, std::span<const char16_t> units);

bool contains_any(std::string_view text, std::initializer_list<std::string_view> parts);
bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> prefixes);

}  // namespace gcpace::runtimes
