#include "runtimes/node/positions.h"

#include <array>

#include "platform/units.h"

namespace gcpace::runtimes::node {
namespace {

// From a frame's pointer, unless it is optimised. The second holds only in the interpreter.
constexpr int kFrameBytecode = -32;
constexpr int kFrameBytecodeOffset = -40;

constexpr int kKindMask = 15;
constexpr int kCodeHeaderBytes = 128;  // Where the instructions are in the Code object.
constexpr int kCodeStart = 40;         // Where they are not.
constexpr int kStreamCode = 8;
constexpr Address kLongestCodeBytes = 4 * kMiB;
constexpr int kHeapPageBits = 18;

// In optimised code's DeoptimizationData.
struct Inlining {
  int64_t caller;
  int32_t literal;  // -1 for the frame's own function.
};

// Bytecodes 0 and 1 widen the operands of the next.
constexpr uint8_t kPrefixes = 2;

// Seven bits at a time, the lowest first.
uint64_t take_number(std::span<const uint8_t>& bytes) {
  uint64_t number = 0;
  for (int shift = 0; !bytes.empty() && shift < 64; shift += 7) {
    const uint8_t byte = bytes.front();
    bytes = bytes.subspan(1);
    number |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) break;
  }
  return number;
}

int64_t take_signed(std::span<const uint8_t>& bytes) {
  const uint64_t number = take_number(bytes);
  return static_cast<int64_t>(number >> 1 ^ -(number & 1));
}

// The table has steps in the code and in the source. The first also marks a statement.
// Returns 0, which is no position, if it has none for that offset.
int64_t position_at(std::span<const uint8_t> table, int64_t wanted_offset, const Layout& layout) {
  uint64_t position = 0;
  for (int64_t offset = -1; !table.empty();) {
    if (layout.has_flags_in_steps) {
      offset += static_cast<int32_t>(take_number(table)) >> 2;
    } else {
      const auto step = static_cast<int32_t>(take_signed(table));
      offset += step >= 0 ? step : ~step;
    }
    if (offset > wanted_offset) break;
    position += take_signed(table);
  }
  return static_cast<int64_t>(position);
}

// A position packs a flag, a place in a script and the number of an inlining, the last two plus 1.
Activation activation_at(int64_t position, Tagged shared, Tagged deoptimization,
                         const Layout& layout) {
  const auto place = static_cast<int32_t>((position & 1) == 0 ? position >> 1 & 0x3FFFFFFF : 0) - 1;
  const int64_t number = (position >> 31 & 0xFFFF) - 1;
  if (number < 0) return {shared, place};
  const Tagged inlinings = deoptimization.element(layout.inlinings_index);
  const auto start = static_cast<int64_t>(number * sizeof(Inlining));
  if (start >= inlinings.length()) return {{}, -1};
  const auto inlining = peek<Inlining>(inlinings.at(16 + start));
  const Tagged inlined =
      inlining.literal < 0
          ? shared
          : deoptimization.element(layout.literals_index).element(inlining.literal);
  return {inlined, place, deoptimization, inlining.caller};
}

// V8 makes such a frame return to a call of its deoptimiser, which has no position.
bool awaits_deoptimization(Address return_address) {
  constexpr std::array<uint8_t, 3> kCallThroughRoots = {0x41, 0xFF, 0x55};
  return peek<std::array<uint8_t, 3>>(return_address) == kCallThroughRoots;
}

}  // namespace

bool Positions::bind(const Symbols& node, const Layout& layout) {
  const auto sizes = node.extent_of("_ZN2v88internal11interpreter9Bytecodes14kBytecodeSizesE");
  bytecode_sizes_ = {reinterpret_cast<const uint8_t*>(sizes.start), sizes.size};
  layout_ = layout;
  return !bytecode_sizes_.empty();
}

// Looks back for the map that begins the object. V8's fixed maps share a page with the map of maps.
Positions::Code Positions::code_around(Address address, Tagged any_object) const {
  const Address maps_page = any_object.field(0).field(0).word >> kHeapPageBits;
  constexpr Address kStretch = 512;
  for (Address end = address & ~Address{7}; address - end < kLongestCodeBytes;) {
    const Address start = (end - 1) & ~(kStretch - 1);
    const auto words = peek_array<Address>(start, static_cast<int64_t>(end - start) / 8);
    if (words.empty()) break;
    for (size_t at = words.size(); at-- > 0;) {
      const Tagged found{start + 8 * at + 1};
      if (words[at] >> kHeapPageBits != maps_page || found.type() != layout_.stream_type) continue;
      if (layout_.code_stream == 0) return {found, found.at(kCodeHeaderBytes)};
      const Tagged code = found.field(kStreamCode);
      if (code.type() == layout_.code_type && code.field(layout_.code_stream).word == found.word) {
        return {code, code.field(kCodeStart).word};
      }
    }
    end = start;
  }
  return {};
}

std::span<const uint8_t> Positions::bytes_of(Tagged array) const {
  return peek_array<uint8_t>(array.at(16), array.type() == layout_.bytes_type ? array.length() : 0);
}

// Baseline code has a table of how long its prologue is, and then the code for each bytecode.
std::optional<int64_t> Positions::bytecode_offset(const Frame& frame, const Code& baseline,
                                                  Tagged bytecode) const {
  auto lengths = bytes_of(baseline.object.field(layout_.code_positions));
  const auto program = peek_array<uint8_t>(bytecode.at(layout_.bytecode_start), bytecode.length());
  const size_t kinds = bytecode_sizes_.size() / (kPrefixes + 1);
  Address end = baseline.start + take_number(lengths);
  if (frame.return_address <= end) return -1;
  for (size_t offset = 0; offset < program.size() && !lengths.empty();) {
    end += take_number(lengths);
    if (frame.return_address <= end) return offset;
    const size_t width = program[offset] < kPrefixes ? program[offset++] + 1 : 0;
    if (offset >= program.size() || program[offset] >= kinds) break;
    offset += bytecode_sizes_[width * kinds + program[offset]];
  }
  return {};
}

Activation Positions::innermost(const Frame& frame, Tagged shared) const {
  const Code code = frame.runs_built_in ? Code{} : code_around(frame.return_address, shared);
  if (!frame.runs_built_in && code.start == 0) return {{}, -1};
  const int kind = peek<uint8_t>(code.object.at(layout_.code_flags)) & kKindMask;
  if (kind > layout_.baseline_kind) {
    const auto table = bytes_of(code.object.field(layout_.code_positions));
    const auto offset = static_cast<int64_t>(frame.return_address - 1 - code.start);
    const int64_t position = position_at(table, offset, layout_);
    if (position == 0 || awaits_deoptimization(frame.return_address)) return {{}, -1};
    return activation_at(position, shared, code.object.field(layout_.code_deoptimization), layout_);
  }
  const Tagged bytecode{peek(frame.pointer + kFrameBytecode)};
  if (bytecode.type() != layout_.bytecode_type) return {shared, -1};
  std::optional<int64_t> offset;
  if (kind == layout_.baseline_kind) {
    offset = bytecode_offset(frame, code, bytecode);
  } else if (const Tagged saved{peek(frame.pointer + kFrameBytecodeOffset)}; !saved.is_object()) {
    offset = int64_t{saved.as_integer()} + 1 - layout_.bytecode_start;  // From the tagged pointer.
  }
  if (!offset || *offset >= bytecode.length()) return {shared, -1};
  const auto table = bytes_of(bytecode.field(layout_.bytecode_positions));
  return activation_at(position_at(table, *offset, layout_), shared, {}, layout_);
}

std::optional<Activation> Positions::next_outer(const Activation& inner, Tagged shared) const {
  if (inner.caller < 0) return {};
  return activation_at(inner.caller, shared, inner.deoptimization, layout_);
}

}  // namespace gcpace::runtimes::node
