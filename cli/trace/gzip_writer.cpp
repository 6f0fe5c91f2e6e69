#include "cli/trace/gzip_writer.h"

#include <zlib.h>

#include <array>
#include <new>

#include "cli/trace/format.h"

namespace gcpace::cli {

struct GzipWriter::State {
  z_stream stream{};
  gz_header header{};
  std::string comment = kTraceFormat;
};

GzipWriter::GzipWriter() : state_(std::make_unique<State>()) {
  constexpr int kGzipWindowBits = 16 + MAX_WBITS;
  constexpr int kUsualMemoryLevel = 8;
  constexpr int kUnix = 3;
  if (deflateInit2(&state_->stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, kGzipWindowBits,
                   kUsualMemoryLevel, Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  // This makes platform::kGzippedTraceStart, by which the file is known without unpacking it.
  state_->header.os = kUnix;
  state_->header.comment = reinterpret_cast<Bytef*>(state_->comment.data());
  deflateSetHeader(&state_->stream, &state_->header);
}

GzipWriter::~GzipWriter() { deflateEnd(&state_->stream); }

std::string GzipWriter::pack(std::string_view text, bool is_last) {
  z_stream& stream = state_->stream;
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(text.data()));
  stream.avail_in = text.size();
  std::string packed;
  std::array<char, 16384> chunk;
  do {
    stream.next_out = reinterpret_cast<Bytef*>(chunk.data());
    stream.avail_out = chunk.size();
    deflate(&stream, is_last ? Z_FINISH : Z_SYNC_FLUSH);
    packed.append(chunk.data(), chunk.size() - stream.avail_out);
  } while (stream.avail_out == 0);
  return packed;
}

}  // namespace gcpace::cli
