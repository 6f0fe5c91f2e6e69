// The pause budget, which withholds major collections that would stop the program for too long. It
// sits on top of any policy, and under the memory limit. docs/policies.md explains the rule.
#pragma once

#include "policy/model/collector.h"

namespace gcpace::policy {

// Whether a pause may be taken, given the bytes that it is known to free.
bool is_pause_affordable(const Knobs& knobs, int64_t pause_ns, double garbage_bytes);

// While the program is busy, only garbage that has been shown may pass the budget. In one that is
// idle, a little of any growth counts as garbage too. In any quiet one, `hoped_bytes` pass it if
// they are much of the process, and no brief major would free them.
bool is_whole_major_affordable(const Knobs& knobs, const Observation& now,
                               const CollectorModel& model, bool is_idle, double hoped_bytes = 0,
                               int64_t process_bytes = 0);

}  // namespace gcpace::policy
