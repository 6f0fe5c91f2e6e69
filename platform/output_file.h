// Keeps an output from destroying a file that the user wants. The command and the shim share these
// rules, so nothing here allocates. Files are compared by identity, so a link is no way round them.
// Devices and FIFOs hold nothing that could be lost, and several writers may share one.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace gcpace::platform {

// How the outputs start, in the notation of starts_like. Files of earlier releases must match too.
inline constexpr std::string_view kTraceStart = R"({"format": "gcpace-trace")";
inline constexpr std::string_view kGzippedTraceStart{"\x1f\x8b\x08\x10\0\0\0\0\0\x03gcpace-trace",
                                                     22};
inline constexpr std::string_view kSummaryStart = R"({"version": *, "pid":)";
inline constexpr std::string_view kLogStart = "[*-*-* *:*:*.*] [gcpace]";

// The name that stands for standard output, whatever kind of file that is.
inline constexpr std::string_view kStandardOutput = "-";

// Whether both paths lead to one regular file, or would once it had been created.
bool same_file(const char* path, const char* other);

// 1 or 2 if `path` is a regular file to which standard output or error is redirected, or else -1.
// Such a file is shared with the program, so an output is added to its end. kStandardOutput is 1.
int stream_redirected_to(const char* path);

// Whether `path` is a regular file that begins with `start`. White space does not count, and '*'
// stands for a number.
bool starts_like(const char* path, std::string_view start);

// These return the cause of a refusal, or null.
// `program` is the path of the command's file, and `arguments` are the words after its name. It
// needs about 10 KiB of stack.
const char* why_in_use(const char* path, const char* program, std::span<char* const> arguments);
// Only an empty file, an earlier output or a plain file that is named like one may be replaced.
const char* why_not_replaceable(const char* path);

// What to do about a pipe that is full or has no reader yet. A program's exit must never wait.
enum class SlowReader : uint8_t { kFail, kWait };

// Replaces the file's contents, or adds to a redirected stream, or returns errno. The file does not
// stay on descriptors 0 to 2, where another thread's output would land in it.
int write_output(const char* path, std::string_view text, SlowReader slow_reader);

}  // namespace gcpace::platform
