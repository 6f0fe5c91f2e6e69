#include "cli/trace/reading/input.h"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <utility>

#include "cli/failure.h"
#include "cli/strings.h"
#include "cli/trace/reading/limits.h"
#include "platform/files.h"

namespace gcpace::cli {
namespace {

constexpr size_t kChunkBytes = 64 * kKiB;
constexpr std::string_view kGzipMark = "\x1f\x8b";
constexpr int kGzipWindowBits = 16 + MAX_WBITS;

}  // namespace

Input::Input(std::string path)
    : path_(std::move(path)),
      descriptor_(path_ == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                               : open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY)) {
  if (descriptor_ < 0) fail_to_read(errno);
}

Input::~Input() {
  if (gzip_) inflateEnd(gzip_.get());
  close(descriptor_);
}

std::string Input::where(std::optional<int64_t> line) const {
  return (path_ == "-" ? "standard input" : printable(path_)) + ":" +
         std::to_string(std::max<int64_t>(line.value_or(line_number_), 1)) + ": ";
}

void Input::fail(const std::string& cause) const {
  throw Failure(Failure::kFailed, where() + cause);
}

void Input::fail_to_read(int error) const {
  throw Failure(Failure::kFailed,
                "cannot read '" + printable(path_) + "': " + platform::describe_error(error));
}

bool Input::read_more(std::string& buffer) {
  std::array<char, kChunkBytes> chunk;
  const ssize_t length = TEMP_FAILURE_RETRY(read(descriptor_, chunk.data(), chunk.size()));
  if (length < 0) fail_to_read(errno);
  buffer.append(chunk.data(), length);
  read_bytes_ += length;
  return length > 0;
}

bool Input::unpack_more() {
  std::array<char, kChunkBytes> chunk;
  for (;;) {
    gzip_->next_in = reinterpret_cast<Bytef*>(packed_.data() + packed_.size() - gzip_->avail_in);
    gzip_->next_out = reinterpret_cast<Bytef*>(chunk.data());
    gzip_->avail_out = chunk.size();
    const int result = inflate(gzip_.get(), Z_NO_FLUSH);
    if (result == Z_STREAM_END) {
      inflateReset(gzip_.get());  // Gzipped files may be joined end to end.
    } else if (result != Z_OK && result != Z_BUF_ERROR) {
      fail(std::string("its gzip data is damaged after this line: ") +
           (gzip_->msg != nullptr ? gzip_->msg : zError(result)));
    }
    const size_t length = chunk.size() - gzip_->avail_out;
    text_.append(chunk.data(), length);
    unpacked_bytes_ += static_cast<int64_t>(length);
    if (unpacked_bytes_ > std::max(kFreelyUnpackedBytes, kMostUnpackedRatio * read_bytes_)) {
      fail("it unpacks to more than " + std::to_string(kMostUnpackedRatio) +
           " times its size, which no file of gcpace's does; to read it anyway, gunzip it first");
    }
    if (length > 0) return true;
    if (gzip_->avail_in > 0) continue;
    packed_.clear();
    if (!read_more(packed_)) return false;
    gzip_->avail_in = packed_.size();
  }
}

bool Input::more_text() {
  if (gzip_) return unpack_more();
  if (read_bytes_ > 0) return read_more(text_);
  while (text_.size() < kGzipMark.size() && read_more(text_)) {
  }
  if (!text_.starts_with(kGzipMark)) return !text_.empty();
  gzip_ = std::make_unique<z_stream>();
  if (inflateInit2(gzip_.get(), kGzipWindowBits) != Z_OK) fail_to_read(ENOMEM);
  packed_.swap(text_);
  gzip_->avail_in = packed_.size();
  return unpack_more();
}

std::optional<std::string_view> Input::next_line(size_t most_bytes) {
  size_t end = text_.find('\n', taken_bytes_);
  while (end == std::string::npos) {
    text_.erase(0, std::exchange(taken_bytes_, 0));
    const size_t searched = text_.size();
    end = searched <= most_bytes && more_text() ? text_.find('\n', searched) : searched;
  }
  if (text_.empty()) return {};
  ++line_number_;
  const size_t start = std::exchange(taken_bytes_, std::min(end + 1, text_.size()));
  return std::string_view(text_).substr(start, end - start);
}

}  // namespace gcpace::cli
