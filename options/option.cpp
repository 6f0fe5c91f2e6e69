#include "options/option.h"

#include "options/values.h"
#include "policy/any_policy.h"

namespace gcpace::options {
namespace {

template <typename Type>
struct Syntax;

template <>
struct Syntax<SizeType> {
  static constexpr std::string_view kPlaceholder = "SIZE";
  static std::optional<int64_t> parse(std::string_view text) { return parse_size(text); }
  static void write(TextWriter& out, int64_t bytes) {
    if (bytes == kAutoBytes) {
      out << "auto";
    } else {
      write_size(out, bytes);
    }
  }
  static void describe(TextWriter& out) {
    out << "a size such as 64M or 1.5G (K, M, G and T are powers of 1024)";
  }
};

template <>
struct Syntax<CountType> {
  static constexpr std::string_view kPlaceholder = "COUNT";
  static std::optional<int64_t> parse(std::string_view text) { return parse_count(trim(text)); }
  static void write(TextWriter& out, int64_t count) { out << count; }
  static void describe(TextWriter& out) { out << "a whole number"; }
};

template <>
struct Syntax<DurationType> {
  static constexpr std::string_view kPlaceholder = "TIME";
  static std::optional<int64_t> parse(std::string_view text) { return parse_duration_ns(text); }
  static void write(TextWriter& out, int64_t duration_ns) {
    out.decimal(static_cast<double>(duration_ns) / kSecondNs, 9) << 's';
  }
  static void describe(TextWriter& out) { out << "a time such as 250ms, 2s or 1m"; }
};

template <>
struct Syntax<NumberType> {
  static constexpr std::string_view kPlaceholder = "NUMBER";
  static std::optional<double> parse(std::string_view text) { return parse_number(text); }
  static void write(TextWriter& out, double number) { write_number(out, number); }
  static void describe(TextWriter& out) { out << "a number"; }
};

template <>
struct Syntax<PercentType> {
  static constexpr std::string_view kPlaceholder = "PERCENT";
  static std::optional<double> parse(std::string_view text) { return parse_percent(text); }
  static void write(TextWriter& out, double fraction) { out.decimal(fraction * 100, 9) << '%'; }
  static void describe(TextWriter& out) { out << "a percentage such as 5 or 5%"; }
};

template <>
struct Syntax<SwitchType> {
  static constexpr std::string_view kPlaceholder{};
  static std::optional<bool> parse(std::string_view text) { return parse_switch(text); }
  static void write(TextWriter& out, bool on) { out << (on ? "on" : "off"); }
  static void describe(TextWriter& out) { out << "on or off (also true, false, yes, no, 1, 0)"; }
};

template <>
struct Syntax<PathType> {
  static constexpr std::string_view kPlaceholder = "PATH";
  static std::optional<Path> parse(std::string_view text) {
    Path path{};
    if ((TextWriter(path) << trim(text)).was_cut()) return {};
    return path;
  }
  static void write(TextWriter& out, const Path& path) { out << text_in(path); }
  static void describe(TextWriter& out) {
    out << "a path of at most " << int64_t{sizeof(Path) - 1} << " bytes";
  }
};

template <>
struct Syntax<SymbolType> : Syntax<PathType> {
  static constexpr std::string_view kPlaceholder = "SYMBOL";
  static void describe(TextWriter& out) { out << "the name of an exported function"; }
};

template <const auto& kNames>
struct ChoiceSyntax {
  static constexpr std::string_view kPlaceholder = "NAME";
  static constexpr std::span<const std::string_view> kChoices = kNames;
  static std::optional<Choice> parse(std::string_view text) {
    for (const std::string_view name : kNames) {
      if (equal_ignoring_case(trim(text), name)) return Choice{name};
    }
    return {};
  }
  static void write(TextWriter& out, Choice choice) { out << choice.name; }
  static void describe(TextWriter& out) {
    const char* separator = "one of ";
    for (const std::string_view name : kNames) {
      out << separator << name;
      separator = ", ";
    }
  }
};
template <>
struct Syntax<PolicyType> : ChoiceSyntax<policy::AnyPolicy::kNames> {};
template <>
struct Syntax<LogLevelType> : ChoiceSyntax<kLogLevels> {};
template <>
struct Syntax<SignatureType> : ChoiceSyntax<kMmtkSignatures> {};

template <>
struct Syntax<MemoryLimitType> {
  using enum MemoryLimit::Mode;
  static constexpr std::string_view kPlaceholder = "SIZE";
  static std::optional<MemoryLimit> parse(std::string_view text) {
    text = trim(text);
    const auto is = [text](std::string_view word) { return equal_ignoring_case(text, word); };
    if (is("container")) return MemoryLimit{kContainer};
    if (is("none") || is("max")) return MemoryLimit{kNone};
    if (text.ends_with('%')) {
      const double fraction = parse_percent(text).value_or(0);
      if (fraction < 0.0001 || fraction > 1) return {};
      return MemoryLimit{kFraction, 0, fraction};
    }
    const int64_t bytes = parse_size(text).value_or(0);
    if (bytes < kMiB) return {};
    return MemoryLimit{kBytes, bytes};
  }
  static void write(TextWriter& out, const MemoryLimit& limit) {
    if (limit.mode == kContainer) out << "container";
    if (limit.mode == kNone) out << "none";
    if (limit.mode == kBytes) write_size(out, limit.bytes);
    if (limit.mode == kFraction) Syntax<PercentType>::write(out, limit.fraction);
  }
  static void describe(TextWriter& out) {
    Syntax<SizeType>::describe(out);
    out << " of at least 1M, a percentage from 0.01% to 100%, container or none";
  }
};

// Calls `use(type, syntax)`. std::visit can throw, which would need the C++ runtime.
template <typename Use, typename... Types>
void with_type(const std::variant<Types...>& type, Use use) {
  const auto use_if = [&]<typename Type>(const Type* held) {
    if (held != nullptr) use(*held, Syntax<Type>{});
  };
  (use_if(std::get_if<Types>(&type)), ...);
}

}  // namespace

bool Option::parse(std::string_view text, Settings& settings) const {
  // A size whose default is worked out can be set back to it.
  const auto* size = std::get_if<SizeType>(&type);
  if (size != nullptr && equal_ignoring_case(trim(text), "auto") &&
      Settings{}.*size->field == kAutoBytes) {
    settings.*size->field = kAutoBytes;
    settings.given &= ~bit();
    return true;
  }
  bool valid = false;
  with_type(type, [&](const auto& held, auto syntax) {
    const auto value = syntax.parse(text);
    if (!value) return;
    if constexpr (requires { held.least; }) {
      if (*value < held.least || *value > held.most) return;
    }
    settings.*held.field = *value;
    settings.given |= bit();
    valid = true;
  });
  return valid;
}

void Option::write_value(const Settings& settings, TextWriter& out) const {
  with_type(type, [&](const auto& held, auto syntax) { syntax.write(out, settings.*held.field); });
}

void Option::write_allowed(TextWriter& out) const {
  with_type(type, [&](const auto& held, auto syntax) {
    syntax.describe(out);
    if constexpr (requires { held.least; }) {
      syntax.write(out << ", from ", held.least);
      syntax.write(out << " to ", held.most);
    }
  });
}

void Option::write_variable(TextWriter& out) const {
  out << "GCPACE_";
  for (const char letter : name.view()) {
    out << (letter == '-' ? '_' : static_cast<char>(letter >= 'a' ? letter - 'a' + 'A' : letter));
  }
}

std::span<const std::string_view> Option::choices() const {
  std::span<const std::string_view> names;
  with_type(type, [&]([[maybe_unused]] const auto& held, [[maybe_unused]] auto syntax) {
    if constexpr (requires { syntax.kChoices; }) names = syntax.kChoices;
  });
  return names;
}

std::string_view Option::placeholder() const {
  std::string_view text;
  with_type(type, [&](const auto& /*held*/, auto syntax) { text = syntax.kPlaceholder; });
  return text;
}

}  // namespace gcpace::options
