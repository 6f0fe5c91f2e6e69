#include "report/verdict.h"

#include <algorithm>

#include "report/advice.h"
#include "report/sentences.h"

namespace gcpace::report {

void diagnose(counters::Figures& figures) {
  const Memory memory = memory_of(figures);
  const Findings findings(figures, memory);
  const Finding* foremost = findings.foremost();
  TextWriter(figures.verdict)
      << kVerdictNames[foremost != nullptr ? static_cast<size_t>(foremost->verdict) : 0];
  TextWriter why(figures.verdict_text);
  if (foremost == nullptr) {
    describe_steady(why, figures, memory);
  } else {
    describe(why, *foremost, figures, memory);
    const std::string_view advice = advice_on(*foremost, figures);
    why << (advice.empty() ? "" : " ") << advice;
  }
  if (figures.stats.memory_limit_exceeded == 0) return;
  TextWriter note(figures.note(counters::Topic::kMemoryLimit));
  (note << "the memory limit of ").size(figures.stats.memory_limit_bytes) << " could not be kept";
}

AllNotes notes_of(const counters::Figures& figures) {
  AllNotes notes{};
  std::ranges::copy(figures.notes, notes.begin());
  if (figures.runtime_untested) {
    TextWriter(notes.back()) << text_in(figures.runtime) << ' ' << text_in(figures.runtime_version)
                             << " is untested: gcpace does not know this version, and paces it "
                                "through the interfaces that earlier ones kept stable";
  }
  return notes;
}

}  // namespace gcpace::report
