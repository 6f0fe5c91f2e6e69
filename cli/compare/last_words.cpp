#include "cli/compare/last_words.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "cli/failure.h"
#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::cli {
namespace {

// Enough for most backtraces, of which some runtimes put the message first, and some last.
constexpr size_t kKeptLines = 20;
constexpr size_t kKeptBytes = 4096;

}  // namespace

LastWords::LastWords() : stop_event_(eventfd(0, EFD_CLOEXEC)) {
  if (stop_event_ < 0 || pipe2(pipe_.data(), O_CLOEXEC) != 0) {
    throw Failure(Failure::kFailed,
                  std::string("cannot make a pipe: ") + platform::describe_error(errno));
  }
  listener_ = std::thread([this] { listen(); });
}

LastWords::~LastWords() {
  stop();
  for (const int descriptor : {pipe_[0], pipe_[1], stop_event_}) close(descriptor);
}

// One read empties the pipe.
void LastWords::read_some() {
  std::string more(fcntl(pipe_[0], F_GETPIPE_SZ), '\0');
  more.resize(std::max<ssize_t>(read(pipe_[0], more.data(), more.size()), 0));
  text_ += more;
  if (text_.size() > kKeptBytes) text_.erase(0, text_.size() - kKeptBytes);
}

void LastWords::listen() {
  std::array<pollfd, 2> sources = {{{stop_event_, POLLIN, 0}, {pipe_[0], POLLIN, 0}}};
  while (sources[0].revents == 0) {
    if (poll(sources.data(), sources.size(), -1) > 0 && sources[1].revents != 0) read_some();
  }
}

void LastWords::stop() {
  if (!listener_.joinable()) return;
  eventfd_write(stop_event_, 1);
  listener_.join();
}

std::vector<std::string> LastWords::finish() {
  stop();
  std::vector<std::string> lines;
  for (std::string_view rest = text_; !rest.empty();) {
    const std::string_view line = take_until(rest, '\n');
    if (!trim(line).empty()) lines.emplace_back(line);
  }
  if (lines.size() > kKeptLines) lines.erase(lines.begin(), lines.end() - kKeptLines);
  return lines;
}

}  // namespace gcpace::cli
