#include "report/cures.h"

#include "platform/text.h"

namespace gcpace::report {

std::array<counters::Note, 5> cures_that_are_off(const counters::Figures& figures) {
  using enum counters::WhyOff;
  const counters::Cures& cures = figures.cures;
  const auto describe = [&](std::string_view cure, counters::WhyOff why, std::string_view flag) {
    counters::Note note{};
    if (why == kNot) return note;
    TextWriter text(note);
    text << cure << " is off: ";
    if (why == kSwitchedOff) text << flag << " is set";
    if (why == kUnknownLayout) {
      text << "gcpace does not recognise the heap of this glibc " << text_in(cures.glibc_version);
    }
    if (why == kEarlyThreads) text << "the program had threads before gcpace started";
    if (why == kArenasChosen) text << "the environment sets the number of glibc's arenas";
    if (why == kHugePages) text << "GLIBC_TUNABLES asks for huge pages";
    if (why == kMusl) text << "musl has no call for it";
    return note;
  };
  return {describe("sharing arenas", cures.sharing_arenas, "--no-share-arenas"),
          describe("giving pages back", cures.giving_back, "--idle-delay 0"),
          describe("giving pages back in steps", cures.giving_back_in_steps, ""),
          describe("finding unseen bytes", cures.finding_unseen_bytes, ""),
          describe("collecting when idle", cures.helper, "--no-helper-thread")};
}

}  // namespace gcpace::report
