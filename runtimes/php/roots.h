// One interpreter's buffer of possible roots. PHP collects only when a root finds that full, so
// filling it brings the next collection forward. Only on the interpreter's thread, at a safe point.
#pragma once

#include <array>
#include <cstdint>

#include "runtimes/php/api.h"

namespace gcpace::runtimes::php {

class Roots {
 public:
  // How full it is, where 1 is what PHP itself would have waited for.
  [[nodiscard]] double progress(const Api& api, const Layout& layout) const;
  void fill(const Api& api, const Layout& layout);
  [[nodiscard]] bool is_filled() const { return is_filled_; }
  // A new request of a server's starts with an empty buffer.
  void forget_filling() { is_filled_ = false; }

  // Returns whether the collection comes early, because of the filling.
  bool begin_collection();
  // An early collection says nothing about the threshold, so PHP is told this count of freed
  // values, which keeps that where it was.
  [[nodiscard]] int count_for_threshold(const Api& api, const Layout& layout) const;

 private:
  // A copy of the empty array. It has a reference from outside, so a collection drops all its
  // entries and frees nothing.
  std::array<uint64_t, 7> harmless_root_{};
  bool is_filled_ = false;
  uint32_t own_threshold_ = 0;  // As PHP's own collections left it, or 0 if that is not known.
};

}  // namespace gcpace::runtimes::php
