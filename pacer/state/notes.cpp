#include "pacer/state/notes.h"

#include "pacer/state/outlets.h"

namespace gcpace::pacer {
namespace {

struct Noted {
  counters::Notes notes{};
  counters::Name unpaced_runtime{};
};

constinit Guarded<Noted> g_noted;

}  // namespace

const counters::Notes& notes(const Held& held) { return g_noted.with(held).notes; }

TextWriter write_note(const Held& held, counters::Topic topic) {
  return TextWriter(g_noted.with(held).notes[static_cast<size_t>(topic)]);
}

void publish_notes(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) { figures.notes = notes(held); });
}

TextWriter write_unpaced_note(const Held& held, std::string_view runtime) {
  TextWriter(g_noted.with(held).unpaced_runtime) << runtime;
  return write_note(held, counters::Topic::kRuntime);
}

void withdraw_unpaced_note(const Held& held, std::string_view runtime) {
  Noted& noted = g_noted.with(held);
  if (text_in(noted.unpaced_runtime) != runtime) return;
  noted.notes[static_cast<size_t>(counters::Topic::kRuntime)] = {};
}

}  // namespace gcpace::pacer
