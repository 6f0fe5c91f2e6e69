// The few sizes and times by which the rules measure. A rule that needs "a little memory" or "a
// short while" takes it from here, so that each such word has one value.
#pragma once

#include "policy/policy.h"

namespace gcpace::policy {

// The counts are exact to about this, and decisions are made again after this much growth. Raising
// it lets a limit be passed by that much.
inline constexpr int64_t kGrainBytes = kMebibyte;
// Two ways of measuring the same memory differ by this much anyway. Raising it leaves that much
// unseen or other memory out of the account.
inline constexpr int64_t kNoiseBytes = 4 * kMebibyte;
// Less memory than this is not worth acting on. Raising it leaves that much resident.
inline constexpr int64_t kWorthwhileBytes = 8 * kMebibyte;
// Less growth than this says too little of what it consists of.
inline constexpr int64_t kTellingBytes = 16 * kMebibyte;

// How fresh our knowledge is kept while memory moves, and the gap between two steps of one job.
// Raising it finds garbage and a near memory limit later; lowering it costs CPU time.
inline constexpr int64_t kTickNs = 10'000'000;
// A stretch that is too short to show a change in the program's ways, and for which knowledge may
// age while nothing presses.
inline constexpr int64_t kMomentNs = 100'000'000;
// Something that happened within this time is taken to be still going on. Raising it keeps the
// helper awake, and pages kept, for longer after each event.
inline constexpr int64_t kRecentNs = 1'000'000'000;
// Nothing that backs off waits longer than this. Raising it leaves free memory resident, and a
// thread in an arena of its own, for longer after the last burst.
inline constexpr int64_t kLongestBackOffNs = 60'000'000'000;

// A thread of the program's waits this long for one of ours, which may be off its core or may need
// something that the first one has. Raising it stalls a fork, an exit or a held thread for longer.
inline constexpr int64_t kPatienceNs = 250'000'000;
// The shortest sleep of a thread that watches for something. Raising it notices that later, and
// lowering it costs CPU time.
inline constexpr int64_t kShortestSleepNs = 500'000;

// The share of the time that each way of watching the process may take. Lowering it lets more pile
// up between two looks.
inline constexpr double kWatchingShare = 0.01;
// The share of the CPU target for each kind of tidying up: giving pages back, and collecting in a
// lull. Raising it costs page faults and collections in programs that work in bursts.
inline constexpr double kTidyingShareOfTarget = 0.5;

// Where part of a collection's time is put down to something else, such as freeing or the program's
// own work, this share is still charged to it, in case that is wrong.
inline constexpr double kLeastChargedShare = 1.0 / 8;
// About the least time that a program takes to make a byte of garbage.
inline constexpr double kMakingNsPerByte = 3;

}  // namespace gcpace::policy
