#include "report/sentences.h"

#include <algorithm>
#include <csignal>

#include "platform/units.h"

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

void describe_live_blocks(TextWriter& out, const Figures& figures) {
  const gcpace_stats& stats = figures.stats;
  out << " from malloc is still live";
  if (figures.collects_at_next_object && stats.requests > 0 && stats.requested_collections == 0) {
    out << ", and the program made no object that could be garbage";
  } else if (stats.collections > 0) {
    out << " after " << stats.collections
        << (stats.collections == 1 ? " collection" : " collections");
  }
  out << ", so it is a leak, a cache or the program's data";
}

void describe_garbage(TextWriter& out, const Finding& finding, const Figures& figures) {
  if (finding.state == State::kCured) {
    out << " of garbage would have piled up, by our estimate, and the collections that gcpace "
           "asked "
           "for kept it to ";
    out.size(finding.bytes - counters::bounded(figures.evidence.saved_bytes));
    return;
  }
  out << " of garbage piled up before it was collected";
  if (finding.verdict == Verdict::kUnpaced) out << ", because " << describe_obstacle(figures);
}

void describe_free_memory(TextWriter& out, const Finding& finding, const Figures& figures) {
  const counters::Evidence& evidence = figures.evidence;
  if (finding.state != State::kCured) {
    out << " has been freed, and the allocator still holds it";
    if (evidence.has_stuck_free_bytes) out << ", in pages that it shares with live blocks";
  } else if (evidence.shared_arena_bytes > finding.bytes / 2) {
    out << " of free memory would have stayed in the threads' own arenas, by our estimate, and "
           "gcpace had them share one";
  } else {
    out << " of free memory was held by the allocator, and gcpace gave it back to the kernel";
  }
}

void describe_cause(TextWriter& out, const Finding& finding, const Figures& figures) {
  switch (finding.cause) {
    case Cause::kLiveBlocks:
      return describe_live_blocks(out, figures);
    case Cause::kGarbage:
      return describe_garbage(out, finding, figures);
    case Cause::kAllocatorFree:
      return describe_free_memory(out, finding, figures);
    case Cause::kUnexaminedBlocks:
      out << " from malloc has not been freed, and no collection has shown whether it is garbage ("
          << describe_obstacle(figures) << ')';
      break;
    case Cause::kHeapObjects:
      out << " is the runtime's own heap, for objects that the program keeps";
      break;
    case Cause::kHeapSlack:
      out << " of the runtime's own heap holds no live object, and "
          << (figures.evidence.moves_objects ? "is room that the runtime has chosen to keep"
                                             : "lies between objects that it does not move");
      break;
    case Cause::kOtherAnonymous:
      out << " is neither from malloc nor known as the runtime's heap, but mapped directly, as "
             "thread stacks and some libraries' memory are";
      break;
    case Cause::kUncounted:
      out << " is anonymous memory that gcpace could not count";
      if (!obstructing_note(figures).empty()) out << " (" << obstructing_note(figures) << ')';
      break;
    case Cause::kFiles:
      out << " is mapped files or shared memory";
      break;
    case Cause::kSpike:
      out << " more was in use at the peak, as " << title_of(finding.part)
          << ", and has gone since";
  }
}

std::string_view name_of_signal(int signal) {
  struct Named {
    int number;
    std::string_view name;
  };
  static constexpr auto kSignals = std::to_array<Named>({{SIGHUP, "SIGHUP"},
                                                         {SIGINT, "SIGINT"},
                                                         {SIGQUIT, "SIGQUIT"},
                                                         {SIGILL, "SIGILL"},
                                                         {SIGABRT, "SIGABRT"},
                                                         {SIGBUS, "SIGBUS"},
                                                         {SIGFPE, "SIGFPE"},
                                                         {SIGKILL, "SIGKILL"},
                                                         {SIGUSR1, "SIGUSR1"},
                                                         {SIGSEGV, "SIGSEGV"},
                                                         {SIGUSR2, "SIGUSR2"},
                                                         {SIGPIPE, "SIGPIPE"},
                                                         {SIGALRM, "SIGALRM"},
                                                         {SIGTERM, "SIGTERM"},
                                                         {SIGXCPU, "SIGXCPU"},
                                                         {SIGXFSZ, "SIGXFSZ"},
                                                         {SIGSYS, "SIGSYS"},
                                                         {SIGTRAP, "SIGTRAP"}});
  const auto* found = std::ranges::find(kSignals, signal, &Named::number);
  return found != kSignals.end() ? found->name : "";
}

// The parts that are a twentieth of the whole or more, the largest first.
void list_parts(TextWriter& out, Parts parts) {
  const int64_t least_bytes = std::max<int64_t>(counters::total_of(parts) / 20, 1);
  for (const char* before = ": ";; before = ", ") {
    auto* largest = std::ranges::max_element(parts);
    if (*largest < least_bytes) return;
    (out << before).size(*largest)
        << " of " << title_of(static_cast<counters::Part>(largest - parts.begin()));
    *largest = 0;
  }
}

template <typename Enum, size_t kCount>
std::string_view name_in(const std::array<std::string_view, kCount>& names, Enum value) {
  return names[static_cast<size_t>(value)];
}

}  // namespace

std::string_view name_of(Cause cause) {
  static constexpr auto kNames = std::to_array<std::string_view>(
      {"live", "unexamined", "garbage", "allocator_free", "managed_heap", "managed_heap_free",
       "other_anonymous", "uncounted", "file", "spike"});
  return name_in(kNames, cause);
}

std::string_view name_of(Verdict verdict) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"steady", "garbage", "fragmented", "retained", "unpaced"});
  return name_in(kNames, verdict);
}

std::string_view name_of(State state) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"growing", "held", "cured", "past"});
  return name_in(kNames, state);
}

std::string_view title_of(counters::Part part) {
  static constexpr auto kTitles = std::to_array<std::string_view>(
      {"live blocks", "garbage", "free memory in the allocator", "managed heap",
       "other anonymous memory", "files and shared memory"});
  return name_in(kTitles, part);
}

void describe(TextWriter& out, const Finding& finding, const Figures& figures) {
  describe_cause(out.size(finding.bytes), finding, figures);
  out << '.';
  if (finding.state == State::kGrowing) {
    const bool is_slow = finding.growth_bytes_per_s < kMiB;
    (out << " It was growing by ").size(finding.growth_bytes_per_s * (is_slow ? 3600 : 1))
        << (is_slow ? " an hour." : " a second.");
  }
}

void describe_steady(TextWriter& out, const Memory& memory) {
  (out << "Resident memory peaked at ").size(counters::total_of(memory.peak))
      << ", and nothing piled up or would have without gcpace.";
}

void describe_ending(TextWriter& out, const Figures& figures, const Memory& memory) {
  using OutOfMemory = counters::Ending::OutOfMemory;
  const counters::Ending& ending = figures.ending;
  if (ending.signal == 0) return;
  out << "Process " << figures.pid << " was killed by signal " << int64_t{ending.signal};
  if (const std::string_view name = name_of_signal(ending.signal); !name.empty()) {
    out << " (" << name << ')';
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
