// The diagnosis in words.
#pragma once

#include "platform/text.h"
#include "report/findings.h"

namespace gcpace::report {

inline constexpr auto kPartTitles = std::to_array<std::string_view>(
    {"live blocks", "garbage", "free memory in the allocator", "managed heap",
     "other anonymous memory", "files and shared memory"});

void describe(TextWriter& out, const Finding& finding, const counters::Figures& figures,
              const Memory& memory);

void describe_steady(TextWriter& out, const counters::Figures& figures, const Memory& memory);
// Nothing, unless the process was killed.
void describe_ending(TextWriter& out, const counters::Figures& figures, const Memory& memory);

}  // namespace gcpace::report
