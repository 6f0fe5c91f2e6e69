#include "pacer/stepping_aside.h"

#include "counters/site_sampler.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/helper/thread.h"
#include "pacer/publishing/publish.h"
#include "pacer/requests.h"
#include "pacer/sensors/host_threads.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "platform/errno_guard.h"
#include "platform/sandbox/filter.h"
#include "platform/sandbox/silence.h"
#include "platform/sync.h"

namespace gcpace::pacer {

// The JVM and Node always have other threads, to which the helper adds nothing.
bool could_helper_be_in_the_way() {
  if (host_thread_count() <= 1) return true;
  const TriedLock lock;
  return !lock || !traits(*lock).needs_helper || traits(*lock).helper_use != HelperUse::kCallsOut;
}

// From a callback, the call must not wait for the helper, which may be waiting for that callback.
WithoutHelper::WithoutHelper() {
  const platform::ErrnoGuard keep_errno;
  bar_helper();
  restarts_ = !is_in_hook() && !holds_lock() && stop_helper_and_wait();
}

WithoutHelper::~WithoutHelper() {
  const platform::ErrnoGuard keep_errno;
  unbar_helper();
  if (!restarts_) return;
  if (is_helper_wanted(Locked(), true)) start_helper();
}

InstallingFilter::InstallingFilter() : lock_(kLongPatienceNs) {
  const platform::ErrnoGuard keep_errno;
  if (lock_ && has_been_paced(*lock_)) publish(*lock_);
  platform::begin_silence();
  platform::wait_until([] { return !platform::has_calls_under_way(); }, kLongPatienceNs);
}

InstallingFilter::~InstallingFilter() { platform::end_silence(); }

bool InstallingFilter::has_taken_effect(std::span<const sock_filter> filter) {
  if (!platform::could_forbid_our_calls(filter)) return false;
  const platform::ErrnoGuard keep_errno;
  fall_silent();
  return true;
}

void fall_silent() {
  platform::begin_silence();
  counters::record_sites_in(nullptr);
  stop_sharing_arenas();
  if (!stop_requesting()) return;
  const Locked held;
  write_note(held, counters::Topic::kLoading)
      << "the program installed a seccomp filter that could forbid gcpace's system calls, so from "
         "then on bytes were counted, and nothing was paced, timed or read";
  publish_notes(held);
}

}  // namespace gcpace::pacer
