// Which Python this is, and what follows from that.
#pragma once

#include <array>
#include <string_view>

#include "platform/text.h"

namespace gcpace::runtimes::cpython {

class Version {
 public:
  constexpr Version() = default;
  // From Py_GetVersion(), as in "3.14.2 free-threading build (main, ...".
  explicit Version(std::string_view build) {
    std::string_view rest = take_until(build, ' ');
    TextWriter(text_) << rest;
    major_ = parse_count(take_until(rest, '.')).value_or(0);
    minor_ = parse_count(take_until(rest, '.')).value_or(0);
    patch_ = parse_count(head(rest, rest.find_first_not_of("0123456789"))).value_or(0);
    is_free_threaded_ = build.find("free-threading") != std::string_view::npos;
  }

  [[nodiscard]] std::string_view text() const { return text_in(text_); }
  [[nodiscard]] bool is(int64_t minor) const { return major_ == 3 && minor_ == minor; }
  [[nodiscard]] bool is_before(int64_t minor) const {
    return major_ < 3 || (major_ == 3 && minor_ < minor);
  }
  [[nodiscard]] bool is_free_threaded() const { return is_free_threaded_; }
  [[nodiscard]] bool is_from_the_future() const { return !is_before(kNewestMinor + 1); }

  // Its collector has three generations, each a list. That of 3.14.0 to 3.14.4 is incremental.
  [[nodiscard]] bool has_three_generations() const {
    return !is_free_threaded_ && !is_from_the_future() && !(is(14) && patch_ < 5);
  }

 private:
  static constexpr int64_t kNewestMinor = 15;

  std::array<char, 16> text_{};
  int64_t major_ = 0;
  int64_t minor_ = 0;
  int64_t patch_ = 0;
  bool is_free_threaded_ = false;
};

}  // namespace gcpace::runtimes::cpython
