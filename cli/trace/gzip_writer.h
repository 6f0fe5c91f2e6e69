// Gzips a stream piece by piece. All that was given so far can be unpacked from what was returned.
#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace gcpace::cli {

class GzipWriter {
 public:
  GzipWriter();
  ~GzipWriter();
  GzipWriter(const GzipWriter&) = delete;
  GzipWriter& operator=(const GzipWriter&) = delete;

  std::string pack(std::string_view text, bool is_last);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace gcpace::cli
