// Tells a signal that was sent to the whole process group from one sent to this process alone. The
// program got the first kind itself, and many take a second SIGINT or SIGTERM as "quit now".
#pragma once

#include <sys/types.h>

#include <span>

namespace gcpace::cli {

// An idle child in our group, with every signal blocked. The kernel signals a group's newest
// members first, so whatever reached us that way is already pending in it.
class GroupSignalDetector {
 public:
  // Call with signals blocked. It blanks `arguments` in the child, so that pkill passes it by.
  explicit GroupSignalDetector(std::span<char*> arguments);
  GroupSignalDetector(const GroupSignalDetector&) = delete;
  GroupSignalDetector& operator=(const GroupSignalDetector&) = delete;
  ~GroupSignalDetector();

  // Consumes the signal there. False also if the child could not be made.
  [[nodiscard]] bool also_got(int signal) const;

 private:
  pid_t pid_ = -1;
  int socket_ = -1;
};

}  // namespace gcpace::cli
