// For a collector with three generations whose layout is known. Finalizers may run only where
// Python itself could have run them, so a request makes Python start a young collection at the
// program's next container allocation. Our entry in gc.callbacks then runs the collection that is
// wanted, or calls it off on the wrong thread.
#pragma once

#include "runtimes/python/route.h"
#include "runtimes/python/triggered/generations.h"
#include "runtimes/python/triggered/stand_in.h"
#include "runtimes/python/triggered/trigger.h"
#include "runtimes/python/turn.h"

namespace gcpace::runtimes::cpython {

class TriggeredRoute final : public Route {
 public:
  constexpr TriggeredRoute(const Version& version, const GcModule& gc, Visits& visits, Turn& turn)
      : version_(version), gc_(gc), visits_(visits), turn_(turn) {}

  // Borrows an empty list.
  void set_up(const Heap& heap, Object* held);

  void describe(pacer::RuntimeTraits& traits) const override;
  void nudge() override;
  bool visit(Visits::Host host) override;
  [[nodiscard]] bool heeds_callback() const override {
    return running_ != Running::kOurs && *heap_.collecting != 0;
  }
  void on_start(long generation) override;
  void on_stop(long generation) override;
  void resume_in_child() override;
  void forget() override;
  [[nodiscard]] bool needs_helper() const override;
  void serve_on_helper() override;
  void before_fork() override { stand_in_.before_fork(); }
  void on_exit() override {
    stand_in_.close();
    if (*heap_.collecting == 0) generations_.inheritance().put_back(heap_);
    generations_.let_go();
  }

 private:
  // The collection that Python has begun, as far as callbacks tell.
  enum class Running : uint8_t { kNone, kPythons, kOurs, kEmptied };

  [[nodiscard]] bool is_this_threads_turn() const {
    return visits_.on_main_thread() || turn_.is_anyones();
  }
  [[nodiscard]] bool is_automatic() const;
  void keep_observing() const;

  const Version& version_;
  const GcModule& gc_;
  Visits& visits_;
  Turn& turn_;
  Heap heap_{};  // It stays as it is while we are attached.
  StandIn stand_in_;
  Trigger trigger_;

  // These need the GIL.
  Generations generations_;
  Running running_ = Running::kNone;
  bool is_partial_ = false;  // Python's own, since it leaves out what was inherited.
  pthread_t running_thread_{};
  int owed_count_ = 0;  // The youngest generation's count, from before a collection was called off.
};

}  // namespace gcpace::runtimes::cpython
