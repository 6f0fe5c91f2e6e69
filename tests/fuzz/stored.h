// For the fuzzers of the command's readers, which take a path and refuse by throwing.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <string>

#include "cli/explain/stored_run.h"
#include "cli/explain/text.h"
#include "cli/failure.h"
#include "cli/trace/gzip_writer.h"
#include "platform/files.h"
#include "tests/fuzz/fuzz.h"

// What `read` makes of a file with these contents, or the message of its refusal. Any exception but
// a refusal ends the fuzzer.
template <typename Read>
std::string outcome_of(std::string_view contents, Read read) {
  static const int kFile = memfd_create("input", 0);
  require(ftruncate(kFile, 0) == 0 && lseek(kFile, 0, SEEK_SET) == 0);
  require(gcpace::platform::write_quietly(kFile, contents) == 0);
  try {
    return read("/proc/self/fd/" + std::to_string(kFile));
  } catch (const gcpace::cli::Failure& failure) {
    std::string message = failure.what();
    require(failure.status == gcpace::cli::Failure::kFailed && !message.empty());
    require(message.find_first_of("\x1b\n") == std::string::npos);
    return message;
  }
}

// Gzip must make no difference, even if its end is missing.
template <typename Read>
void read_plain_and_gzipped(std::string_view contents, Read read) {
  const std::string plain = outcome_of(contents, read);
  if (contents.starts_with("\x1f\x8b")) return;
  const bool is_whole = contents.size() % 2 == 0;
  require(outcome_of(gcpace::cli::GzipWriter().pack(contents, is_whole), read) == plain);
}

inline void explain(std::string_view contents) {
  const std::string text = outcome_of(contents, [](const std::string& path) {
    return gcpace::cli::explanation(gcpace::cli::summary_of_stored(path), false);
  });
  require(text.find('\x1b') == std::string::npos);
}
