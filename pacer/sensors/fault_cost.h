// What a fresh page costs in this process, which is what reusing memory saves and what giving it
// back may cost. It differs tenfold between machines, and with huge pages.
#pragma once

namespace gcpace::pacer {

// Takes about a millisecond, once in many seconds. Any thread, but not in a hook, and without the
// pacer's lock.
void measure_fault_cost_if_due();

}  // namespace gcpace::pacer
