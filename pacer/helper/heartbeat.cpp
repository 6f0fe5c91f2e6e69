#include "pacer/helper/heartbeat.h"

#include "pacer/acting/decision.h"
#include "pacer/acting/purge.h"
#include "pacer/acting/review.h"
#include "pacer/allocator/arenas.h"
#include "pacer/allocator/free_lists.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/memory_use.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/sensors/unseen_bytes.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "platform/sync.h"

namespace gcpace::pacer {

static_assert(engine::kUntilRousedNs == platform::kForeverNs);

int64_t Heartbeat::beat() {
  helper_side::set_asleep(false);
  engine::Beat beat{.found_bytes = reconcile_if_worthwhile()};
  beat.found_bytes += review_memory_if_due();
  read_memory_use_if_due();
  steady_own_arenas();
  beat.is_drifting = is_drifting();
  if (!has_resident_readings()) beat.faulted_bytes = platform::resource_usage().faulted_bytes;

  Actions actions;
  {
    const Locked held;
    beat.helper_cpu_ns = platform::thread_cpu_ns();
    actions = decide(held, beat);
    const int64_t now_ns = known(held).now.now_ns;
    if (!known(held).load.is_working() || now_ns - published_ns_ >= policy::kMomentNs) {
      published_ns_ = now_ns;
      publish(held);
    }
  }
  if (actions.drops_kept_pages) stop_keeping_pages();
  if (actions.offers_release) give_back_now(engine::Urgency::kInSteps);
  if (actions.purges_libraries) purge_libraries();
  helper_side::set_asleep(actions.sleep_ns == engine::kUntilRousedNs);
  return actions.sleep_ns;
}

}  // namespace gcpace::pacer
