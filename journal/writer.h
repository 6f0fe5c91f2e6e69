// Puts an engine's events and actions into a ring of bounded size, from which another process takes
// them. It allocates nothing, and never waits. Not thread-safe.
#pragma once

#include "counters/journal_ring.h"
#include "journal/record.h"

namespace gcpace::journal {

class Writer {
 public:
  // What follows is a journal of its own.
  void start(counters::JournalRing& ring, const Start& start) {
    differences_.clear();
    events_ = 0;
    has_lost_ = false;
    write(ring, kStartTag, fields_of(start));
  }
  // After one record that does not fit, nothing more could be replayed, so nothing more is written.
  void add(counters::JournalRing& ring, const engine::Event& event,
           const engine::Actions& actions) {
    const Fields decided = fields_of(actions);
    if (decided != differences_.last(kActionsTag)) write(ring, kActionsTag, decided);
    write(ring, kFirstEventTag + event.index(), fields_of(event));
    ++events_;
  }
  void give_up(counters::JournalRing& ring) {
    has_lost_ = true;
    ring.has_overflowed = true;
  }
  [[nodiscard]] int64_t events() const { return events_; }

 private:
  void write(counters::JournalRing& ring, size_t tag, const Fields& fields) {
    Differences::Words words;
    if (has_lost_ || !ring.push(differences_.encode(tag, fields, words))) give_up(ring);
  }

  Differences differences_;
  int64_t events_ = 0;
  bool has_lost_ = false;
};

}  // namespace gcpace::journal
