#include "report/sentences.h"

#include <algorithm>
#include <csignal>

#include "platform/units.h"
#include "policy/scales.h"

namespace gcpace::report {
namespace {

using counters::Figures;

std::string_view describe_obstacle(const Figures& figures) {
  switch (obstacle_in(figures)) {
    case Obstacle::kNote:
      return obstructing_note(figures);
    case Obstacle::kNoRuntime:
      return "no runtime that gcpace knows was found";
    case Obstacle::kPolicyOff:
      return "the policy is off";
    case Obstacle::kPauseBudget:
      return "a full collection would take longer than --max-pause";
    case Obstacle::kDisabled:
      return "the program has disabled its collector";
    case Obstacle::kNoSafePoint:
      return "the runtime reached no safe point";
    default:
      return "";
  }
}

TextWriter& duration(TextWriter& out, double seconds) {
  if (seconds < 120) return out.decimal(seconds, seconds < 1 ? 2 : seconds < 10 ? 1 : 0) << " s";
  return seconds < 7200 ? out.decimal(seconds / 60, 0) << " minutes"
                        : out.decimal(seconds / 3600, 0) << " hours";
}

TextWriter& duration(TextWriter& out, int64_t time_ns) {
  return duration(out, static_cast<double>(time_ns) / kSecondNs);
}

int64_t kept_to_bytes(const Finding& finding, const Figures& figures) {
  return finding.bytes - counters::bounded(figures.evidence.saved_bytes);
}

void describe_garbage(TextWriter& out, const Finding& finding, const Figures& figures) {
  if (finding.was_shrunk) {
    out << " of garbage, or of empty room in the runtime's own heap, was left by a burst, and "
           "gcpace had the runtime collect and shrink";
    return;
  }
  if (finding.state == State::kCured && figures.evidence.is_saving_unknown) {
    out << " of garbage was the most that the collections which gcpace asked for let pile up. How "
           "much would have without them cannot be known in this runtime";
    return;
  }
  if (finding.state == State::kCured) {
    out << " of garbage would have piled up, by our estimate, and the collections that gcpace "
           "asked for kept it to ";
    out.size(kept_to_bytes(finding, figures));
    return;
  }
  out << (finding.standing.bytes > 0 ? " of garbage was waiting for a collection"
                                     : " of garbage piled up before it was collected");
  if (finding.verdict == Verdict::kUnpaced) out << ", because " << describe_obstacle(figures);
}

void describe_free_memory(TextWriter& out, const Finding& finding, const Figures& figures) {
  const counters::Evidence& evidence = figures.evidence;
  if (finding.is_lazy) {
    out << " has been freed lazily, so it counts as resident until the kernel needs it";
    if (evidence.mapper[0] != 0) out << ". It was mapped by " << text_in(evidence.mapper);
  } else if (finding.state != State::kCured) {
    out << " has been freed, and the allocator still holds it"
        << (evidence.has_stuck_free_bytes ? ", in pages that it shares with live blocks" : "");
  } else if (evidence.shared_arena_bytes > finding.bytes / 2) {
    out << " of free memory would have stayed in the threads' own arenas, by our estimate, and "
           "gcpace had them share one";
  } else {
    out << " of free memory was held by the allocator, and gcpace gave it back to the kernel";
  }
}

void describe_cause(TextWriter& out, const Finding& finding, const Figures& figures) {
  const std::string_view mapper = text_in(figures.evidence.mapper);
  switch (finding.cause) {
    case Cause::kLiveBlocks:
      out << " from malloc is still live";
      break;
    case Cause::kGarbage:
      return describe_garbage(out, finding, figures);
    case Cause::kAllocatorFree:
      return describe_free_memory(out, finding, figures);
    case Cause::kUnexamined:
      out << (finding.part == counters::kLive ? " from malloc has not been freed"
                                              : " is the runtime's own heap");
      break;
    case Cause::kHeapObjects:
      out << " is the runtime's own heap, for objects that the program keeps";
      break;
    case Cause::kHeapSlack:
      out << " of the runtime's own heap "
          << (figures.evidence.moves_objects
                  ? "is room for new objects, which the runtime has chosen to keep"
                  : "holds no live object, and lies between objects that it does not move");
      break;
    case Cause::kOtherAnonymous:
      out << " is neither from malloc nor known as the runtime's heap, but mapped directly, "
          << (mapper.empty() ? "as thread stacks and some libraries' memory are" : "mostly by ")
          << mapper;
      if (text_in(figures.runtime) == "node" && (mapper.empty() || mapper.starts_with("node"))) {
        out << ". In Node, WebAssembly's memory is such";
      }
      break;
    case Cause::kUncounted:
      out << " is anonymous memory that gcpace could not count";
      if (!obstructing_note(figures).empty()) out << " (" << obstructing_note(figures) << ')';
      break;
    case Cause::kFiles:
      out << " is mapped files or shared memory";
      break;
    case Cause::kSpike:
      out << " more was in use at the peak, as " << kPartTitles[finding.part]
          << ", and has gone since";
  }
}

void describe_examination(TextWriter& out, const Finding& finding, const Figures& figures,
                          const Memory& memory) {
  const Standing& standing = finding.standing;
  const int64_t ago_ns = memory.examined_ago_ns.value_or(0);
  if (standing.is_kept) {
    out << " The last full collection";
    if (ago_ns >= policy::kMomentNs) duration(out << ", ", ago_ns) << " ago,";
    if (finding.part == counters::kOther) {
      out << " did not free it, so it is in use or in a pool.";
    } else if (standing.bytes - standing.alive_bytes < policy::kNoiseBytes) {
      out << " found it alive.";
    } else {
      (out << " found ").size(standing.alive_bytes) << " alive, and the rest is unexamined.";
    }
  } else if (finding.verdict == Verdict::kRetained) {
    out << " The program made no object that could be garbage.";
  } else {
    out << " It is unexamined, so it may be garbage: ";
    if (obstacle_in(figures) != Obstacle::kNone) {
      out << describe_obstacle(figures) << '.';
    } else if (memory.examined_ago_ns) {
      duration(out << "no full collection has run in the last ", ago_ns) << '.';
    } else {
      out << "no full collection has run.";
    }
  }
}

void describe_trend(TextWriter& out, const Finding& finding, const Figures& figures,
                    const Memory& memory) {
  const Standing& standing = finding.standing;
  if (standing.trend == Trend::kLevel) {
    if (standing.window_ns < policy::kRecentNs) return;
    duration(out << " It has not grown in the last ", standing.window_ns);
    out << (standing.is_quiet ? ", in which the program did next to no work." : ".");
    return;
  }
  const bool is_slow = standing.growth_per_s < kMiB;
  (out << " It was growing by ").size(standing.growth_per_s * (is_slow ? 3600 : 1))
      << (is_slow ? " an hour" : " a second");
  duration(out << " over the last ", standing.window_ns);
  if (standing.trend == Trend::kSlowing) {
    out << ", more slowly than before, as in warming up";
  } else if (standing.trend == Trend::kSteady) {
    const bool leaks = standing.is_growth_kept && finding.verdict == Verdict::kRetained;
    out << ", and had not slowed" << (leaks ? ": a leak, unless the program is still loading" : "");
  }
  out << '.';
  if (const std::optional<int64_t> seconds = seconds_to_limit(finding, figures, memory)) {
    (out << " At that rate it would reach the limit of ").size(figures.stats.memory_limit_bytes);
    duration(out << " in ", static_cast<double>(*seconds)) << '.';
  }
}

// By Linux's numbers, for those that end a process.
constexpr auto kSignalNames = std::to_array<std::string_view>(
    {"",     "HUP",  "INT",  "QUIT", "ILL",  "TRAP", "ABRT", "BUS", "FPE", "KILL", "USR1",
     "SEGV", "USR2", "PIPE", "ALRM", "TERM", "",     "",     "",    "",    "",     "",
     "",     "",     "XCPU", "XFSZ", "",     "",     "",     "",    "",    "SYS"});
static_assert(kSignalNames[SIGBUS] == "BUS" && kSignalNames[SIGSYS] == "SYS");

// The parts that are a twentieth of the whole or more, the largest first.
void list_parts(TextWriter& out, Parts parts) {
  const int64_t least_bytes = std::max<int64_t>(counters::total_of(parts) / 20, 1);
  for (const char* before = ": ";; before = ", ") {
    auto* largest = std::ranges::max_element(parts);
    if (*largest < least_bytes) return;
    (out << before).size(*largest) << " of " << kPartTitles[largest - parts.begin()];
    *largest = 0;
  }
}

}  // namespace

void describe(TextWriter& out, const Finding& finding, const Figures& figures,
              const Memory& memory) {
  const bool is_guess = finding.cause == Cause::kGarbage && finding.state == State::kCured &&
                        !finding.was_shrunk && figures.evidence.is_saving_unknown;
  describe_cause(out.size(is_guess ? kept_to_bytes(finding, figures) : finding.bytes), finding,
                 figures);
  out << '.';
  if (finding.cause == Cause::kLiveBlocks || finding.cause == Cause::kUnexamined ||
      finding.cause == Cause::kHeapObjects || finding.cause == Cause::kOtherAnonymous) {
    describe_examination(out, finding, figures, memory);
  }
  describe_trend(out, finding, figures, memory);
}

void describe_steady(TextWriter& out, const Figures& figures, const Memory& memory) {
  (out << "Resident memory peaked at ").size(counters::total_of(memory.peak))
      << ", and nothing piled up"
      << (figures.stats.requested_collections == 0 ? " or would have without gcpace." : ".");
}

void describe_ending(TextWriter& out, const Figures& figures, const Memory& memory) {
  using OutOfMemory = counters::Ending::OutOfMemory;
  const counters::Ending& ending = figures.ending;
  if (ending.signal == 0) return;
  out << "Process " << figures.pid << " was killed by signal " << int64_t{ending.signal};
  const auto place = static_cast<size_t>(ending.signal);
  if (place < kSignalNames.size() && !kSignalNames[place].empty()) {
    out << " (SIG" << kSignalNames[place] << ')';
  }
  if (ending.signal == SIGKILL) {
    out << (ending.out_of_memory == OutOfMemory::kYes
                ? ", and its control group counted an out-of-memory kill"
            : ending.out_of_memory == OutOfMemory::kNo
                ? ", and its control group counted no out-of-memory kill"
                : ", and no control group tells whether memory ran out");
  }
  (out << ". It then had ").size(counters::total_of(memory.end)) << " resident";
  if (figures.stats.memory_limit_bytes > 0) {
    (out << ", under a limit of ").size(figures.stats.memory_limit_bytes);
  }
  list_parts(out, memory.end);
  out << '.';
}

}  // namespace gcpace::report
