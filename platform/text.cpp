#include "platform/text.h"

#include <algorithm>
#include <cstring>

#include "platform/units.h"

namespace gcpace {
namespace {

struct Character {
  size_t length;  // 0 if the text does not start with valid UTF-8
  uint32_t code;
};

Character decode_utf8(std::string_view text) {
  const auto first = static_cast<unsigned char>(text[0]);
  if (first < 0x80) return {1, first};
  const size_t length = first >= 0xF0 ? 4 : (first >= 0xE0 ? 3 : 2);
  if (first < 0xC2 || first > 0xF4 || text.size() < length) return {};
  uint32_t code = first & (0x7FU >> length);
  for (const char byte : tail(head(text, length), 1)) {
    if ((byte & 0xC0) != 0x80) return {};
    code = code << 6 | (byte & 0x3F);
  }
  const uint32_t least = length == 4 ? 0x10000 : (length == 3 ? 0x800 : 0x80);
  if (code < least || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) return {};
  return {length, code};
}

bool is_control(uint32_t code) { return code < 0x20 || (code >= 0x7F && code < 0xA0); }

char lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

}  // namespace

TextWriter::TextWriter(std::span<char> buffer) : buffer_(buffer) { buffer_[0] = '\0'; }

TextWriter& TextWriter::operator<<(std::string_view text) {
  const std::string_view kept = head(text, buffer_.size() - 1 - length_);
  cut_ |= kept.size() < text.size();
  std::copy(kept.begin(), kept.end(), &buffer_[length_]);
  length_ += kept.size();
  buffer_[length_] = '\0';
  return *this;
}

TextWriter& TextWriter::operator<<(char character) {
  return *this << std::string_view(&character, 1);
}

TextWriter& TextWriter::operator<<(int64_t number) {
  std::array<char, 20> digits{};
  size_t start = digits.size();
  uint64_t rest = number < 0 ? 0 - static_cast<uint64_t>(number) : number;
  do {
    digits[--start] = static_cast<char>('0' + rest % 10);
    rest /= 10;
  } while (rest != 0);
  if (number < 0) *this << '-';
  return *this << std::string_view(&digits[start], digits.size() - start);
}

TextWriter& TextWriter::decimal(double number, int places) {
  int64_t scale = 1;
  for (int place = 0; place < places; ++place) scale *= 10;
  const double magnitude = (number < 0 ? -number : number) + 0.5 / static_cast<double>(scale);
  if (!(magnitude < 9e18)) return *this << '0';  // JSON has no NaN or infinity.
  const auto whole = static_cast<int64_t>(magnitude);
  auto fraction =
      static_cast<int64_t>((magnitude - static_cast<double>(whole)) * static_cast<double>(scale));
  if (number < 0 && whole + fraction != 0) *this << '-';
  *this << whole;
  if (fraction != 0) *this << '.';
  while (fraction != 0 && scale > 1) {
    scale /= 10;
    *this << fraction / scale;
    fraction %= scale;
  }
  return *this;
}

TextWriter& TextWriter::size(int64_t bytes) {
  auto amount = static_cast<double>(bytes);
  for (const char* unit : {" B", " KiB", " MiB", " GiB"}) {
    if (amount < kKiB) return decimal(amount, amount < 100 ? 1 : 0) << unit;
    amount /= kKiB;
  }
  return decimal(amount, 1) << " TiB";
}

TextWriter& TextWriter::hex(unsigned char byte) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  return *this << kDigits[byte >> 4] << kDigits[byte & 15];
}

TextWriter& TextWriter::printable(std::string_view text) {
  while (!text.empty()) {
    const Character next = decode_utf8(text);
    const bool plain = next.length != 0 && !is_control(next.code);
    if (plain) {
      *this << head(text, next.length);
    } else {
      (*this << "\\x").hex(text[0]);
    }
    text.remove_prefix(plain ? next.length : 1);
  }
  return *this;
}

TextWriter& TextWriter::json(std::string_view text) {
  *this << '"';
  while (!text.empty()) {
    const Character next = decode_utf8(text);
    if (next.length == 0) {
      *this << "\\ufffd";
    } else if (is_control(next.code)) {
      (*this << "\\u00").hex(next.code);
    } else {
      if (next.code == '"' || next.code == '\\') *this << '\\';
      *this << head(text, next.length);
    }
    text.remove_prefix(std::max<size_t>(next.length, 1));
  }
  return *this << '"';
}

std::string_view text_in(std::span<const char> field) {
  return {field.data(), strnlen(field.data(), field.size())};
}

std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view taken = head(text, text.find(separator));
  text = tail(text, taken.size() + 1);
  return taken;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  text = tail(text, text.find_first_not_of(kSpace));
  return head(text, text.find_last_not_of(kSpace) + 1);
}

bool equal_ignoring_case(std::string_view left, std::string_view right) {
  return std::equal(left.begin(), left.end(), right.begin(), right.end(),
                    [](char a, char b) { return lower(a) == lower(b); });
}

std::optional<int64_t> parse_count(std::string_view text) {
  if (text.empty()) return {};
  int64_t count = 0;
  for (const char digit : text) {
    if (digit < '0' || digit > '9' || __builtin_mul_overflow(count, 10, &count) ||
        __builtin_add_overflow(count, digit - '0', &count)) {
      return {};
    }
  }
  return count;
}

}  // namespace gcpace
