#include "options/values.h"

#include <algorithm>

#include "platform/units.h"

namespace gcpace::options {
namespace {

constexpr std::string_view kSizeUnits = "KMGTP";

// Doubles hold every whole number up to here.
constexpr double kLargestExact = 0x1p53;

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits = head(text, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits;
}

bool take_prefix(std::string_view& text, std::string_view prefix) {
  if (!equal_ignoring_case(head(text, prefix.size()), prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

// Leaves the unit in `text`. strtod would follow the host's locale.
std::optional<double> take_number(std::string_view& text) {
  text = trim(text);
  const std::string_view whole = take_digits(text);
  const std::string_view decimals = take_prefix(text, ".") ? take_digits(text) : "";
  const size_t digit_count = whole.size() + decimals.size();
  if (digit_count == 0 || digit_count > 40) return {};
  double number = 0;
  for (const std::string_view digits : {whole, decimals}) {
    for (const char digit : digits) number = number * 10 + (digit - '0');
  }
  auto exponent = -static_cast<int64_t>(decimals.size());
  if (take_prefix(text, "e")) {
    const bool negative = take_prefix(text, "-");
    if (!negative) take_prefix(text, "+");
    const auto written = parse_count(take_digits(text));
    if (!written || *written > 99) return {};
    exponent += negative ? -*written : *written;
  }
  double scale = 1;
  for (int64_t step = std::max(exponent, -exponent); step > 0; --step) scale *= 10;
  text = trim(text);
  return exponent < 0 ? number / scale : number * scale;
}

std::optional<int64_t> to_whole(double number) {
  if (number > kLargestExact) return {};
  return static_cast<int64_t>(number);
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  const auto number = take_number(text);
  return text.empty() ? number : std::nullopt;
}

std::optional<int64_t> parse_size(std::string_view text) {
  const auto number = take_number(text);
  if (!number) return {};
  double bytes = *number;
  double scale = 1;
  for (const char& unit : kSizeUnits) {
    scale *= kKiB;
    if (take_prefix(text, {&unit, 1})) {
      bytes *= scale;
      take_prefix(text, "i");
      break;
    }
  }
  take_prefix(text, "b");
  return text.empty() ? to_whole(bytes) : std::nullopt;
}

std::optional<double> parse_percent(std::string_view text) {
  const auto number = take_number(text);
  take_prefix(text, "%");
  if (!number || !text.empty()) return {};
  return *number / 100;
}

std::optional<int64_t> parse_duration_ns(std::string_view text) {
  const auto number = take_number(text);
  int64_t unit_ns = kSecondNs;
  if (take_prefix(text, "ns")) {
    unit_ns = 1;
  } else if (take_prefix(text, "us")) {
    unit_ns = kMillisecondNs / 1000;
  } else if (take_prefix(text, "ms")) {
    unit_ns = kMillisecondNs;
  } else if (take_prefix(text, "m")) {
    unit_ns = 60 * kSecondNs;
  } else {
    take_prefix(text, "s");
  }
  if (!number || !text.empty()) return {};
  return to_whole(*number * static_cast<double>(unit_ns) + 0.5);
}

std::optional<bool> parse_switch(std::string_view text) {
  const auto is = [&](std::string_view word) { return equal_ignoring_case(trim(text), word); };
  if (is("on") || is("true") || is("yes") || is("1")) return true;
  if (is("off") || is("false") || is("no") || is("0")) return false;
  return {};
}

void write_size(TextWriter& out, int64_t bytes) {
  size_t unit = 0;
  for (; bytes != 0 && bytes % kKiB == 0 && unit < kSizeUnits.size(); ++unit) bytes /= kKiB;
  out << bytes;
  if (unit > 0) out << kSizeUnits[unit - 1];
}

void write_number(TextWriter& out, double number) {
  int64_t exponent = 0;
  if (number > 0 && number < 1e-4) {
    for (; number < 0.999999; --exponent) number *= 10;
  }
  out.decimal(number, 9);
  if (exponent != 0) out << 'e' << exponent;
}

}  // namespace gcpace::options
