// Text without allocation, locale or stdio, so that it is safe anywhere in a host.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace gcpace {

// Appends to a buffer that it does not own. The text is always terminated, and cut if too long.
class TextWriter {
 public:
  explicit TextWriter(std::span<char> buffer);

  TextWriter& operator<<(std::string_view text);
  TextWriter& operator<<(char character);
  TextWriter& operator<<(int64_t number);
  // Rounds to at most `places` decimals (0 to 12), and drops trailing zeros.
  TextWriter& decimal(double number, int places);
  // For people: "1.5 GiB".
  TextWriter& size(int64_t bytes);
  // Users' text for a terminal: control codes and invalid UTF-8 become \xNN.
  TextWriter& printable(std::string_view text);
  // A JSON string with its quotes. Invalid UTF-8 becomes U+FFFD.
  TextWriter& json(std::string_view text);

  [[nodiscard]] std::string_view view() const { return {buffer_.data(), length_}; }
  [[nodiscard]] const char* c_str() const { return buffer_.data(); }
  [[nodiscard]] bool was_cut() const { return cut_; }

 private:
  TextWriter& hex(unsigned char byte);

  std::span<char> buffer_;
  size_t length_ = 0;
  bool cut_ = false;
};

// A TextWriter with a buffer of its own.
template <size_t kSize>
class Text : private std::array<char, kSize>, public TextWriter {
 public:
  Text() : TextWriter(*static_cast<std::array<char, kSize>*>(this)) {}
  Text(const Text&) = delete;
  Text& operator=(const Text&) = delete;
  ~Text() = default;
  using TextWriter::size;
};

// The text in a fixed field, which need not be terminated.
std::string_view text_in(std::span<const char> field);

// Unlike substr, these cannot throw, so they need no C++ runtime.
constexpr std::string_view head(std::string_view text, size_t length) {
  return {text.data(), length < text.size() ? length : text.size()};
}
constexpr std::string_view tail(std::string_view text, size_t start) {
  text.remove_prefix(head(text, start).size());
  return text;
}

// Removes and returns the text before `separator`, or all of it.
std::string_view take_until(std::string_view& text, char separator);
std::string_view trim(std::string_view text);
bool equal_ignoring_case(std::string_view left, std::string_view right);

// Digits only. Empty if there is anything else, or on overflow.
std::optional<int64_t> parse_count(std::string_view text);

}  // namespace gcpace
