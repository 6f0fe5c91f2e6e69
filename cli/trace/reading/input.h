// The lines of a file or of standard input, gzipped or not. The contents decide, not the name.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

struct z_stream_s;

namespace gcpace::cli {

class Input {
 public:
  // "-" is standard input.
  explicit Input(std::string path);
  ~Input();
  Input(const Input&) = delete;
  Input& operator=(const Input&) = delete;

  // Without its '\n', and valid until the next call. Of a line that is longer than `most_bytes`,
  // more than that is returned, but perhaps not all. Gzip that is cut off ends where it does.
  std::optional<std::string_view> next_line(size_t most_bytes);

  [[nodiscard]] int64_t line_number() const { return line_number_; }
  // "FILE:LINE: ", to start a message. By default it is the line that was read last.
  [[nodiscard]] std::string where(std::optional<int64_t> line = {}) const;
  [[noreturn]] void fail(const std::string& cause) const;

 private:
  [[noreturn]] void fail_to_read(int error) const;
  // Each adds to its buffer, and returns false at the end of the file.
  bool read_more(std::string& buffer);
  bool unpack_more();
  bool more_text();

  std::string path_;
  int descriptor_;
  std::unique_ptr<z_stream_s> gzip_;  // Null for plain text.
  std::string packed_;
  std::string text_;
  size_t taken_bytes_ = 0;  // Of text_.
  int64_t read_bytes_ = 0;
  int64_t unpacked_bytes_ = 0;
  int64_t line_number_ = 0;
};

}  // namespace gcpace::cli
