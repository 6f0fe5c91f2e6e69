// One option: its name, its type and its help, and how a value of that type is parsed, written and
// described. Nothing here allocates or keeps state, so any thread may call it, also in a hook.
#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "options/settings.h"
#include "platform/text.h"

namespace gcpace::options {

// The types of value. Each names its field, and its range where it has one.
template <typename Value>
struct Field {
  Value Settings::*field;
};
template <typename Value>
struct RangedField {
  Value Settings::*field;
  Value least;
  Value most;
};
struct SizeType : RangedField<int64_t> {};
struct CountType : RangedField<int64_t> {};
struct DurationType : RangedField<int64_t> {};
struct NumberType : RangedField<double> {};
struct PercentType : RangedField<double> {};
struct SwitchType : Field<bool> {};
struct PathType : Field<Path> {};
struct SymbolType : Field<Path> {};
struct PolicyType : Field<Choice> {};
struct LogLevelType : Field<Choice> {};
struct SignatureType : Field<Choice> {};
struct MemoryLimitType : Field<MemoryLimit> {};

// Text is held in place: a table of pointers would need relocating in every host that loads us.
template <size_t kSize>
struct InlineText {
  std::array<char, kSize> text{};

  constexpr InlineText(const char* source) {  // NOLINT(google-explicit-constructor)
    for (size_t at = 0; source[at] != '\0'; ++at) text[at] = source[at];
  }
  [[nodiscard]] std::string_view view() const { return text_in(text); }
};

struct Option {
  enum class Group : uint8_t { kGeneral, kProcess, kDiagnosis, kMmtk, kPolicyKnob };
  enum class When : uint8_t { kAnyTime, kStartOnly };

  InlineText<24> name;
  Group group;
  std::variant<SizeType, CountType, DurationType, NumberType, PercentType, SwitchType, PathType,
               SymbolType, PolicyType, SignatureType, LogLevelType, MemoryLimitType>
      type;
  InlineText<168> help;
  When when = When::kAnyTime;
  uint8_t place = 0;  // In the table.

  // Sets the value and marks it as given, or returns false and changes nothing.
  bool parse(std::string_view text, Settings& settings) const;
  void write_value(const Settings& settings, TextWriter& out) const;
  void write_allowed(TextWriter& out) const;
  void write_variable(TextWriter& out) const;
  // "SIZE", for help. Empty for a switch.
  [[nodiscard]] std::string_view placeholder() const;
  // Empty unless its values are a few names.
  [[nodiscard]] std::span<const std::string_view> choices() const;
  [[nodiscard]] uint64_t bit() const { return uint64_t{1} << place; }
};

}  // namespace gcpace::options
