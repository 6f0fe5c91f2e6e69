// Blocks every signal on this thread for its lifetime. A thread started meanwhile inherits that.
// In silence it does nothing.
#pragma once

#include <pthread.h>

#include <csignal>

#include "platform/sandbox/silence.h"

namespace gcpace::platform {

class AllSignalsBlocked {
 public:
  AllSignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    if (permit_) pthread_sigmask(SIG_SETMASK, &all, &previous_);
  }
  AllSignalsBlocked(const AllSignalsBlocked&) = delete;
  AllSignalsBlocked& operator=(const AllSignalsBlocked&) = delete;
  ~AllSignalsBlocked() {
    if (permit_) pthread_sigmask(SIG_SETMASK, &previous_, nullptr);
  }

 private:
  CallPermit permit_;
  sigset_t previous_{};
};

}  // namespace gcpace::platform
