#include "report/verdict.h"

#include "report/advice.h"
#include "report/sentences.h"

namespace gcpace::report {

void diagnose(counters::Figures& figures) {
  const Memory memory = memory_of(figures);
  const Findings findings(figures, memory);
  const Finding* foremost = findings.foremost();
  TextWriter(figures.verdict) << name_of(foremost != nullptr ? foremost->verdict
                                                             : Verdict::kSteady);
  TextWriter why(figures.verdict_text);
  if (foremost == nullptr) {
    describe_steady(why, memory);
  } else {
    describe(why, *foremost, figures);
    const std::string_view advice = advice_on(*foremost, figures);
    why << (advice.empty() ? "" : " ") << advice;
  }
  if (figures.stats.memory_limit_exceeded == 0) return;
  TextWriter note(figures.note(counters::Topic::kMemoryLimit));
  (note << "the memory limit of ").size(figures.stats.memory_limit_bytes) << " could not be kept";
}

}  // namespace gcpace::report
