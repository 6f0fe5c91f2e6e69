#include "options/table.h"

#include <algorithm>

#include "counters/gc_overhead.h"
#include "platform/process.h"
#include "policy/any_policy.h"

namespace gcpace::options {
namespace {

using enum Option::Group;
using enum Option::When;

constexpr SizeType size(int64_t Settings::*field) { return {{field, kKiB, kMostBytes}}; }

template <size_t kCount>
constexpr std::array<Option, kCount> numbered(std::array<Option, kCount> table) {
  for (size_t place = 0; place < kCount; ++place) table[place].place = static_cast<uint8_t>(place);
  return table;
}

constexpr auto kOptions = numbered(std::to_array<Option>({
    {"policy", kGeneral, PolicyType{{&Settings::policy}}, "The rule that decides when to collect."},
    {"limit", kGeneral, size(&Settings::limit_bytes),
     "The least growth in memory between two collections, and the growth before the first. auto is "
     "40M for the auto policy, and 16M for the others."},
    {"memory-limit", kGeneral, MemoryLimitType{{&Settings::memory_limit}},
     "The memory use to stay under, by collecting more often near it. A percentage is of the "
     "container's limit, or else of RAM."},
    {"gc-cpu-target", kGeneral, PercentType{{&Settings::gc_cpu_target_fraction, 0.0001, 1}},
     "How much CPU time the auto policy may add to the process, and the share that the cpu policy "
     "aims to spend collecting. More of it saves more memory."},
    {"max-pause", kGeneral, DurationType{{&Settings::max_pause_ns, 0, 3600 * kSecondNs}},
     "The longest pause to cause, unless memory is short or much is garbage. 0 allows any. Unless "
     "it is given, it gives way after a burst, and binds only auto."},
    {"summary", kGeneral, PathType{{&Settings::summary}},
     "Write a JSON summary of the process to this file when it ends. - is standard output.",
     kStartOnly},
    {"quiet", kGeneral, SwitchType{{&Settings::quiet}},
     "Leave out the lines that gcpace run prints at the end.", kStartOnly},

    {"children", kProcess, SwitchType{{&Settings::children}},
     "Pace the children of the process too. When off, they are only counted.", kStartOnly},
    {"auto-compact", kProcess, SwitchType{{&Settings::auto_compact}},
     "Have the runtime move objects together in every full collection, if it can, and give free "
     "pages back to the kernel after it."},
    {"idle-delay", kProcess, DurationType{{&Settings::idle_delay_ns, 0, 3600 * kSecondNs}},
     "Give free memory back to the kernel once it has gone unused for this long, and collect once "
     "when a burst is followed by this long a lull. 0 is never."},
    {"share-arenas", kProcess, SwitchType{{&Settings::share_arenas}},
     "In Python, Ruby and Java, have threads that take turns share one of glibc's arenas, or pools "
     "of memory. Setting MALLOC_ARENA_MAX turns it off.",
     kStartOnly},
    {"page-fault-cost", kProcess, DurationType{{&Settings::page_fault_ns, 0, kMillisecondNs}},
     "The CPU time that a fresh page of 4 KiB costs, such as 3us or 500ns. 0 measures it in the "
     "process."},
    {"keep-pages", kProcess, SwitchType{{&Settings::keep_pages}},
     "While gcpace asks for one collection after another, have glibc keep the memory that the last "
     "one freed, for reuse."},
    {"helper-thread", kProcess, SwitchType{{&Settings::helper_thread}},
     "Allow gcpace one thread in a process that has a runtime, for idle time and for memory that "
     "gets past its counting. The JVM and Node need it.",
     kStartOnly},
    {"live-view", kProcess, SwitchType{{&Settings::live_view}},
     "Publish figures for gcpace top, stats and metrics, in shared memory that only the owner can "
     "read.",
     kStartOnly},
    {"system-root", kProcess, PathType{{&Settings::system_root}},
     "Read the container's memory limit and use from proc/ and sys/ under this folder instead of "
     "/."},

    {"trace", kDiagnosis, PathType{{&Settings::trace}},
     "Write samples, requests and collections to this file, as JSON Lines. - is standard output, "
     "and a name that ends in .gz is gzipped.",
     kStartOnly},
    {"trace-limit", kDiagnosis, SizeType{{&Settings::trace_limit_bytes, 64 * kKiB, kMostBytes}},
     "The trace keeps fewer and fewer records as it nears this size.", kStartOnly},
    {"sites", kDiagnosis, SwitchType{{&Settings::sites}},
     "Sample allocations, to show which lines, libraries and call stacks made them.", kStartOnly},
    {"sites-every", kDiagnosis, size(&Settings::sites_every_bytes),
     "The mean number of bytes between two samples.", kStartOnly},
    {"log-level", kDiagnosis, LogLevelType{{&Settings::log_level}},
     "warning logs the requests for a collection that the runtime declined. info adds the other "
     "requests and their collections, and debug the runtime's own.",
     kStartOnly},
    {"log-file", kDiagnosis, PathType{{&Settings::log_file}},
     "Append the log to this file instead of standard error. - is standard output.", kStartOnly},

    {"mmtk-function", kMmtk, SymbolType{{&Settings::mmtk_function}},
     "The function that collects, and blocks until that is done."},
    {"mmtk-signature", kMmtk, SignatureType{{&Settings::mmtk_signature}},
     "Its parameters. While they are unknown, it is never called."},
    {"mmtk-handle-function", kMmtk, SymbolType{{&Settings::mmtk_handle_function}},
     "A function void *(void) that gives the calling thread's handle, or null if it is no "
     "mutator."},
    {"mmtk-generations", kMmtk, SwitchType{{&Settings::mmtk_generations}},
     "The plan has a nursery, so ask for minor collections too, if the signature can."},
    {"mmtk-frees-late", kMmtk, SwitchType{{&Settings::mmtk_frees_late}},
     "Memory comes back after that function has returned, as when finalizers free it."},

    {"limit-max", kPolicyKnob, size(&Settings::limit_max_bytes), "ruby: the largest limit."},
    {"limit-growth", kPolicyKnob, NumberType{{&Settings::limit_growth, 1, 100}},
     "ruby: an increase that passed the limit, times this, is the next limit."},
    {"old-limit", kPolicyKnob, size(&Settings::old_limit_bytes),
     "ruby: the starting and smallest growth between two major collections."},
    {"old-limit-max", kPolicyKnob, size(&Settings::old_limit_max_bytes),
     "ruby: the largest old limit."},
    {"old-limit-growth", kPolicyKnob, NumberType{{&Settings::old_limit_growth, 1, 100}},
     "ruby: the old limit is multiplied by this each time it is passed."},
    {"gc-cpu-window", kPolicyKnob,
     CountType{{&Settings::gc_cpu_window, 1, counters::GcOverhead::kMaxWindow}},
     "cpu: how many collections the overhead is measured over."},
    {"heap-min", kPolicyKnob, size(&Settings::heap_min_bytes), "cpu: the smallest heap size."},
    {"heap-max", kPolicyKnob, size(&Settings::heap_max_bytes),
     "cpu, generational: the largest heap size. auto is 80% of RAM."},
    {"heap-growth", kPolicyKnob, NumberType{{&Settings::heap_growth, 1.01, 100}},
     "generational: a heap that is short grows by this factor."},
    {"heap-short", kPolicyKnob, PercentType{{&Settings::heap_short_fraction, 0.01, 1}},
     "generational: a heap is short if more than this is in use after a collection."},
    {"old-growth-factor", kPolicyKnob, NumberType{{&Settings::old_growth_factor, 0, 100}},
     "generational: a major is due when what survives minors passes this times what survived the "
     "last major. Below 1, every collection is major."},
    {"space-overhead", kPolicyKnob, PercentType{{&Settings::space_overhead_fraction, 0.01, 100}},
     "incremental: garbage as a share of live data."},
    {"mark-sweep-ratio", kPolicyKnob, NumberType{{&Settings::mark_sweep_ratio, 0.01, 100}},
     "incremental: bytes marked in the time that sweeping one takes."},
    {"slice", kPolicyKnob, size(&Settings::slice_bytes),
     "incremental: the growth between two slices, and the least between two whole collections."},
    {"membalancer-c", kPolicyKnob, NumberType{{&Settings::membalancer_c_per_byte, 1e-15, 1}},
     "membalancer: the price of memory, per byte. More of it saves more memory."},
}));
static_assert(kOptions.size() <= 64, "Settings::given has a bit for each");

using Bound = int64_t Settings::*;
constexpr std::array<std::pair<Bound, Bound>, 3> kBounds = {{
    {&Settings::limit_bytes, &Settings::limit_max_bytes},
    {&Settings::old_limit_bytes, &Settings::old_limit_max_bytes},
    {&Settings::heap_min_bytes, &Settings::heap_max_bytes},
}};

// Null unless it was given.
template <typename Type = SizeType>
const Option* given(const Settings& settings, Bound bound) {
  for (const Option& option : kOptions) {
    const auto* type = std::get_if<Type>(&option.type);
    if (type != nullptr && type->field == bound && (settings.given & option.bit()) != 0) {
      return &option;
    }
  }
  return nullptr;
}

bool same_letter(char typed, char name) {
  return (typed == '_' && name == '-') || equal_ignoring_case({&typed, 1}, {&name, 1});
}

size_t edit_distance(std::string_view typed, std::string_view name) {
  std::array<size_t, sizeof(Option::name) + 1> row{};
  for (size_t column = 0; column <= name.size(); ++column) row[column] = column;
  for (const char letter : head(typed, 2 * row.size())) {
    size_t diagonal = row[0]++;
    for (size_t column = 1; column <= name.size(); ++column) {
      const size_t replaced = diagonal + (same_letter(letter, name[column - 1]) ? 0 : 1);
      diagonal = row[column];
      row[column] = std::min({replaced, row[column] + 1, row[column - 1] + 1});
    }
  }
  return row[name.size()];
}

}  // namespace

std::span<const Option> all_options() { return kOptions; }

const Option* find_option(std::string_view name) {
  for (const Option& option : kOptions) {
    if (std::ranges::equal(name, option.name.view(), same_letter)) return &option;
  }
  return nullptr;
}

const Option& nearest_option(std::string_view name) {
  return *std::ranges::min_element(kOptions, {}, [name](const Option& option) {
    return edit_distance(name, option.name.view());
  });
}

bool set_option(const Option& option, std::string_view label, std::string_view text,
                Settings& settings, TextWriter& error) {
  if (option.parse(text, settings)) return true;
  constexpr size_t kShownBytes = 80;
  (error << label << ": bad value '").printable(head(text, kShownBytes));
  error << (text.size() > kShownBytes ? "..." : "") << "': expected ";
  option.write_allowed(error);
  return false;
}

Contradiction find_contradiction(const Settings& settings) {
  for (const auto& [lower, upper] : kBounds) {
    const Contradiction both{given(settings, lower), given(settings, upper)};
    if (both.lower != nullptr && both.upper != nullptr && settings.*lower > settings.*upper) {
      return both;
    }
  }
  return {};
}

bool has_own_max_pause(const Settings& settings) {
  return given<DurationType>(settings, &Settings::max_pause_ns) != nullptr;
}

policy::Knobs effective_knobs(const Settings& settings, const Circumstances& around) {
  Settings result = settings;
  // The other policies are published rules, or the user's own, and are followed to the letter.
  const bool is_auto = settings.policy.name == policy::Auto::kName && !around.has_supplied_policy;
  if (!is_auto && !has_own_max_pause(settings)) result.max_pause_ns = 0;
  if (result.limit_bytes == kAutoBytes) {
    result.limit_bytes = policy::AnyPolicy::default_limit_bytes(settings.policy.name);
    if (is_auto) result.limit_bytes = std::max(result.limit_bytes, around.own_limit_bytes);
  }
  if (result.heap_max_bytes == kAutoBytes) {
    result.heap_max_bytes = platform::physical_memory_bytes() / 5 * 4;
  }
  for (const auto& [lower, upper] : kBounds) {
    if (result.*lower <= result.*upper) continue;
    if (given(settings, upper) != nullptr) {
      result.*lower = result.*upper;
    } else {
      result.*upper = result.*lower;
    }
  }
  return static_cast<const policy::Knobs&>(result);
}

}  // namespace gcpace::options
