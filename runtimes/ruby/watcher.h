// Sees each collection begin, whether it is Ruby's or ours, and reports it with its cost. One is
// open from then until a job closes it. Each function needs the GVL, in a postponed job.
//
// From 3.4 they are seen through the hook for the start of a collection. Up to 3.2 such a lasting
// hook would put every allocation on Ruby's slow path, so earlier releases have a sentinel: an
// object whose mark function each collection calls. With its default collector 3.4 has both. Its
// hook belongs to one Ractor, and it comes to the sentinel only at the end of an incremental major.
#pragma once

#include <cstdint>

#include "pacer/runtime.h"

namespace gcpace::runtimes::cruby {

enum class Open : uint8_t { kNone, kRubys, kOursToCome, kOurs };
using PostJob = void (*)();

// Once. Nothing is reported unless `runtime` is attached. `post_job` is called inside each of
// Ruby's own collections, and must lead to close_collection().
void start_watching(const pacer::Runtime& runtime, PostJob post_job);

Open open_collection();
void close_collection();
// Reports those that the hook has not seen. Up to 3.4 it belongs to the main Ractor.
void report_missed_collections();

// While one lives, the thread works toward a collection of ours. What that takes, apart from Ruby's
// own collecting, counts toward the cost of the next.
class Preparation {
 public:
  Preparation();
  Preparation(const Preparation&) = delete;
  Preparation& operator=(const Preparation&) = delete;
  ~Preparation();

 private:
  int64_t start_ns_;
};

// Just before we collect. False if another Ractor has begun to.
bool expect_our_collection(pacer::Kind kind);
// Just after. False if none began.
bool confirm_our_collection();
void note_moved_objects(int64_t count);
void note_unfinished();
// Instead of that, for a major that goes on incrementally.
void leave_collection_to_ruby();

}  // namespace gcpace::runtimes::cruby
