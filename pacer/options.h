// The one table of options. It yields the flag --some-option, the variable GCPACE_SOME_OPTION, the
// C API's key, the help and the reference page.
#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "pacer/settings.h"
#include "platform/text.h"

namespace gcpace::pacer {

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

  // Sets the value and marks it as given, or returns false and changes nothing.
  bool parse(std::string_view text, Settings& settings) const;
  void write_value(const Settings& settings, TextWriter& out) const;
  void write_allowed(TextWriter& out) const;
  void write_variable(TextWriter& out) const;
  // "SIZE", for help. Empty for a switch.
  [[nodiscard]] std::string_view placeholder() const;
  // Empty unless its values are a few names.
  [[nodiscard]] std::span<const std::string_view> choices() const;
  [[nodiscard]] uint64_t bit() const;
};

std::span<const Option> all_options();
// Takes '-' and '_' alike, in either case.
const Option* find_option(std::string_view name);
const Option& nearest_option(std::string_view name);

// As Option::parse, and on failure says why, calling the option `label`.
bool set_option(const Option& option, std::string_view label, std::string_view text,
                Settings& settings, TextWriter& error);

// Two bounds that were both given, the lower one being the greater.
struct Contradiction {
  const Option* lower = nullptr;
  const Option* upper = nullptr;
  explicit operator bool() const { return lower != nullptr; }
};
Contradiction find_contradiction(const Settings& settings);

// What changes the defaults.
struct Circumstances {
  bool has_supplied_policy = false;
  int64_t own_limit_bytes = 0;  // As in RuntimeTraits.
};

// The knobs in force: a bound that was not given yields to one that was.
policy::Knobs effective_knobs(const Settings& settings, const Circumstances& around = {});

}  // namespace gcpace::pacer
