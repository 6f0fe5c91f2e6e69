#include "runtimes/node/objects.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "counters/sites/tables.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::node {
namespace {

constexpr int kMapType = 12;
constexpr int kFirstElement = 16;

constexpr int kScriptSource = 8;
constexpr int kScriptFirstLine = 24;
constexpr int kScriptId = 64;

// A string's type is made of these.
constexpr int kFirstOtherType = 128;
constexpr int kShapeMask = 7;
enum Shape : uint8_t { kSequential = 0, kJoined = 1, kExternal = 2, kSliced = 3, kThin = 5 };
constexpr int kOneByteFlag = 8;
constexpr int kUncachedFlag = 16;  // Only a call can tell where its characters are.
constexpr int kStringLength = 12;
constexpr int kFirstPart = 16;
constexpr int kSecondPart = 24;
constexpr int kMaxNesting = 24;

// A script's lines are counted once for each position: a key above, and the line below.
constexpr int kLineBits = 24;
constinit std::array<std::atomic<uint64_t>, 2048> g_known_lines{};

// Gives `visit` the characters from `start` to `end`, in one or more spans. False if some are
// missing.
template <typename Visit>
bool visit_characters(Tagged string, int64_t start, int64_t end, Visit& visit, int nesting = 0) {
  const int type = string.type();
  if (type < 0 || type >= kFirstOtherType || nesting > kMaxNesting) return false;
  start = std::max<int64_t>(start, 0);
  end = std::min<int64_t>(end, peek<int32_t>(string.at(kStringLength)));
  if (start >= end) return true;
  const Tagged first = string.field(kFirstPart);
  const Tagged second = string.field(kSecondPart);
  const int shape = type & kShapeMask;
  if (shape == kThin || shape == kSliced) {
    const int64_t shift = shape == kSliced ? second.as_integer() : 0;
    return visit_characters(first, start + shift, end + shift, visit, nesting + 1);
  }
  if (shape == kJoined) {
    const auto shift = peek<int32_t>(first.at(kStringLength));
    return visit_characters(first, start, end, visit, nesting + 1) &&
           visit_characters(second, start - shift, end - shift, visit, nesting + 1);
  }
  if (shape != kSequential && (shape != kExternal || (type & kUncachedFlag) != 0)) return false;
  const Address characters = shape == kExternal ? second.word : string.at(kFirstPart);
  if ((type & kOneByteFlag) != 0)
    return visit(peek_array<uint8_t>(characters + start, end - start));
  return visit(peek_array<char16_t>(characters + 2 * start, end - start));
}

struct NameWriter {
  TextWriter& out;

  bool operator()(std::span<const uint8_t> characters) const {
    write_latin1(out, characters);
    return !characters.empty();
  }
  bool operator()(std::span<const char16_t> units) const {
    write_utf16(out, units);
    return !units.empty();
  }
};

// JavaScript ends a line at any of four characters, and a return with a line feed counts once.
struct LineCounter {
  int32_t ends = 0;
  char16_t last = 0;

  template <typename Character>
  bool operator()(std::span<const Character> characters) {
    for (const char16_t each : characters) {
      ends +=
          static_cast<int>(each == '\r' || (each == '\n' && last != '\r') || (each | 1) == 0x2029);
      last = each;
    }
    return !characters.empty();
  }
};

}  // namespace

int Tagged::type() const {
  const Tagged map = field(0);
  return map.is_object() ? peek<uint16_t>(map.at(kMapType)) : -1;
}

Tagged Tagged::element(int32_t index) const {
  if (index < 0 || index >= length()) return {};
  const Address held = field(kFirstElement + int64_t{8} * index).word;
  return {(held & 1) != 0 ? held & ~Address{2} : held};
}

std::optional<Layout> find_layout(const platform::LoadedObject& node, std::string_view version) {
  Layout layout{};
  if (version.starts_with("10.2.")) layout = {24, 32, 16, 24, 0};
  if (version.starts_with("11.3.")) layout = {24, 32, 16, 24, 32};
  if (version.starts_with("12.4.")) layout = {32, 24, 8, 16, 32};
  if (version.starts_with("13.6.") || version.starts_with("14.6.")) {
    layout = {32, 24, 8, 16, 32};
    layout.has_flags_in_steps = version.starts_with("14.");
    layout.hides_internals = true;
  }
  bool complete = layout.function_shared != 0;
  const auto exported = [&](std::string_view name) {
    Text<96> symbol;
    const auto* value = static_cast<const int*>(node.find((symbol << "v8dbg_" << name).c_str()));
    complete &= value != nullptr;
    return value != nullptr ? *value : 0;
  };
  if (layout.hides_internals) {
    layout.code_flags = exported("class_Code__flags__uint32_t");
    layout.shared_name =
        exported("class_SharedFunctionInfo__name_or_scope_info__Tagged_NameOrScopeInfoT_");
    layout.shared_script = exported("class_SharedFunctionInfo__script__Tagged_HeapObject_");
    layout.literals_index = exported("DeoptimizationDataLiteralArrayIndex");
    layout.inlinings_index = exported("DeoptimizationDataInliningPositionsIndex");
  }
  layout.bytecode_start = exported("class_BytecodeArray__data__uintptr_t");
  layout.baseline_kind = exported("CodeKindBaseline");
  layout.bytes_type = exported(version >= "12." ? "type_TrustedByteArray__TRUSTED_BYTE_ARRAY_TYPE"
                                                : "type_ByteArray__BYTE_ARRAY_TYPE");
  layout.bytecode_type = exported("type_BytecodeArray__BYTECODE_ARRAY_TYPE");
  layout.code_type = exported("type_Code__CODE_TYPE");
  layout.stream_type = layout.code_stream != 0
                           ? exported("type_InstructionStream__INSTRUCTION_STREAM_TYPE")
                           : layout.code_type;
  layout.debug_info_type = exported("type_DebugInfo__DEBUG_INFO_TYPE");
  layout.scope_info_type = exported("type_ScopeInfo__SCOPE_INFO_TYPE");
  layout.script_type = exported("type_Script__SCRIPT_TYPE");
  layout.shared_type = exported("type_SharedFunctionInfo__SHARED_FUNCTION_INFO_TYPE");
  // With compressed pointers every field is elsewhere.
  const bool has_whole_words = exported("class_Map__instance_type__uint16_t") == kMapType;
  return complete && has_whole_words ? std::optional(layout) : std::nullopt;
}

void write_string(TextWriter& out, Tagged string) {
  NameWriter writer{out};
  visit_characters(string, 0, sizeof(FileName), writer);
}

int32_t line_in_script(Tagged script, int32_t position) {
  using counters::mix;
  if (position < 0) return 0;
  const Tagged source = script.field(kScriptSource);
  const uint64_t key = mix(mix(mix(source.word) + script.field(kScriptId).word) + position);
  std::atomic<uint64_t>& known = g_known_lines[(key >> 40) % g_known_lines.size()];
  const uint64_t held = known.load(std::memory_order_relaxed);
  if (held >> kLineBits == key >> kLineBits) return static_cast<int32_t>(held % (1 << kLineBits));
  LineCounter counter;
  if (!visit_characters(source, 0, position, counter)) return 0;
  const int32_t line = script.field(kScriptFirstLine).as_integer() + counter.ends + 1;
  if (line <= 0 || line >= 1 << kLineBits) return 0;
  known.store(key >> kLineBits << kLineBits | line, std::memory_order_relaxed);
  return line;
}

}  // namespace gcpace::runtimes::node
