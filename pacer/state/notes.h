// What the summary admits: for each topic, one sentence on what kept gcpace from doing its whole
// job, and the longest that it has kept the program waiting. Any thread. None of this makes a
// system call.
#pragma once

#include <string_view>

#include "counters/figures.h"
#include "pacer/base/lock.h"
#include "platform/text.h"

namespace gcpace::pacer {

const counters::Notes& notes(const Held& held);

// Replaces the topic's note.
TextWriter write_note(const Held& held, counters::Topic topic);
void publish_notes(const Held& held);

// The same for the note on why a runtime is not paced, which goes when that runtime attaches.
TextWriter write_unpaced_note(const Held& held, std::string_view runtime);
void withdraw_unpaced_note(const Held& held, std::string_view runtime);

// The pacer notes the pauses of requested collections itself. An adapter adds any others.
void note_pause(int64_t pause_ns);
int64_t longest_pause_ns();
void forget_longest_pause();

}  // namespace gcpace::pacer
