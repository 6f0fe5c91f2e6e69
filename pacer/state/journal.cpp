#include "pacer/state/journal.h"

#include "journal/writer.h"
#include "options/environment.h"
#include "platform/process.h"

namespace gcpace::pacer {
namespace {

// All of it starts as zeros, so it takes no memory unless it is used.
struct Journal {
  bool has_begun = false;
  counters::JournalRing* ring = nullptr;
  int64_t number = 0;  // Once the ring is the run's.
  journal::Writer writer;
  counters::JournalRing waiting{};
};
constinit Guarded<Journal> g_journal;

void begin(Journal& self, const journal::Start& start) {
  self.waiting.written = 0;
  self.ring = &self.waiting;
  self.writer.start(self.waiting, start);
}

}  // namespace

void add_to_journal(const Held& held, const engine::Event& event, const engine::Actions& actions) {
  Journal& self = g_journal.with(held);
  if (!self.has_begun) {
    self.has_begun = true;
    if (platform::get_variable(options::kSessionVariable).ends_with(options::kJournalMark)) {
      begin(self, {});
    }
  }
  if (self.ring != nullptr) self.writer.add(*self.ring, event, actions);
}

void send_journal_to(const Held& held, counters::JournalRing* ring, int64_t number) {
  Journal& self = g_journal.with(held);
  if (self.ring != &self.waiting) return;
  self.ring = ring;
  self.number = number;
  if (ring == nullptr) return;
  const bool fits = ring->push(std::span(self.waiting.words).first(self.waiting.written));
  if (!fits || self.waiting.has_overflowed) self.writer.give_up(*ring);
}

// While the parent's records are still waiting, the child has a copy of them.
void branch_journal(const Held& held) {
  Journal& self = g_journal.with(held);
  if (self.ring == nullptr || self.ring == &self.waiting) return;
  begin(self, {self.number, self.writer.events()});
}

}  // namespace gcpace::pacer
