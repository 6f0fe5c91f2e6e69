#include "pacer/state/notes.h"

#include "counters/totals.h"
#include "pacer/state/outlets.h"

namespace gcpace::pacer {
namespace {

struct Noted {
  counters::Notes notes{};
  counters::Name unpaced_runtime{};
};

struct Admissions {
  Guarded<Noted> noted;
  std::atomic<int64_t> longest_pause_ns{0};
};
constinit Admissions g_admitted;

}  // namespace

const counters::Notes& notes(const Held& held) { return g_admitted.noted.with(held).notes; }

TextWriter write_note(const Held& held, counters::Topic topic) {
  return TextWriter(g_admitted.noted.with(held).notes[static_cast<size_t>(topic)]);
}

void publish_notes(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) { figures.notes = notes(held); });
}

TextWriter write_unpaced_note(const Held& held, std::string_view runtime) {
  TextWriter(g_admitted.noted.with(held).unpaced_runtime) << runtime;
  return write_note(held, counters::Topic::kRuntime);
}

void withdraw_unpaced_note(const Held& held, std::string_view runtime) {
  Noted& noted = g_admitted.noted.with(held);
  if (text_in(noted.unpaced_runtime) != runtime) return;
  noted.notes[static_cast<size_t>(counters::Topic::kRuntime)] = {};
}

void note_pause(int64_t pause_ns) { counters::raise_to(g_admitted.longest_pause_ns, pause_ns); }
int64_t longest_pause_ns() { return g_admitted.longest_pause_ns; }
void forget_longest_pause() { g_admitted.longest_pause_ns = 0; }

}  // namespace gcpace::pacer
