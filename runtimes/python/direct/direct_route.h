// For any other collector: a pending call runs gc.collect(), once it has seen the program make a
// container. This needs no layout of the collector, and on a version from the future only on what
// Python documents. Python runs one pending call at a time, and one collection.
#pragma once

#include <array>
#include <atomic>

#include "runtimes/python/direct/container_watch.h"
#include "runtimes/python/route.h"
#include "runtimes/python/turn.h"

namespace gcpace::runtimes::cpython {

class DirectRoute final : public Route {
 public:
  constexpr DirectRoute(const Version& version, const GcModule& gc, Visits& visits, Turn& turn)
      : version_(version), gc_(gc), visits_(visits), turn_(turn) {}

  // Borrows sys.getallocatedblocks, which may be null, and an empty list.
  void set_up(Object* count_blocks, Object* spares) {
    count_blocks_ = count_blocks;
    spares_ = spares;
  }

  void describe(pacer::RuntimeTraits& traits) const override;
  void nudge() override;
  bool visit(Visits::Host host) override;
  [[nodiscard]] bool heeds_callback() const override { return true; }
  void on_start(long generation) override;
  void on_stop(long generation) override;
  void resume_in_child() override;
  void forget() override;

  // On a busy machine a thread can make much garbage before the helper gets to queue its visit.
  [[nodiscard]] bool awaits_helper() const { return awaits_helper_; }

  // On a free-threaded build, in each process, once Python has put itself in order after a fork.
  void after_fork();

 private:
  [[nodiscard]] bool may_queue() const;
  [[nodiscard]] bool is_enabled() const;
  [[nodiscard]] long young_count() const;
  bool watch(Visits::Host host);
  void empty_free_lists() const;
  void refill_free_lists() const;
  void serve();
  void collect(int generation) const;
  int64_t measure_heap();
  [[nodiscard]] pacer::OwnProgress own_progress() const;
  void check_helper();

  const Version& version_;
  const GcModule& gc_;
  Visits& visits_;
  Turn& turn_;
  Object* count_blocks_ = nullptr;
  Object* spares_ = nullptr;  // What we have taken from the free lists while a request waits.

  std::array<ContainerWatch, 2> watches_{};  // One for each kind of host.
  std::atomic<pthread_t> visited_thread_{};  // 0 between visits.
  std::atomic<pthread_t> collecting_thread_{};
  std::atomic<bool> has_collected_{false};  // Since the last visit.
  std::atomic<bool> may_have_grown_{true};  // The heap, since it was last reported.
  int64_t heap_bytes_ = 0;
  std::atomic<bool> awaits_helper_{false};
  std::atomic<bool> lacks_helper_{false};
  std::atomic<bool> is_stuck_{false};
};

}  // namespace gcpace::runtimes::cpython
