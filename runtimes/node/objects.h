// V8's heap objects, read in place. Node exports the numbers of their types for debuggers, but only
// some of their fields, so the others are listed by version. Each object's type is checked before
// its fields are believed. For the isolate's own thread, outside a collection.
#pragma once

#include <optional>

#include "platform/libraries/loaded_object.h"
#include "platform/text.h"
#include "runtimes/stacks/peek.h"

namespace gcpace::runtimes::node {

// A word that is a small integer or points to an object.
struct Tagged {
  Address word = 0;

  [[nodiscard]] bool is_object() const { return (word & 3) == 1; }
  [[nodiscard]] int32_t as_integer() const { return static_cast<int32_t>(word >> 32); }
  [[nodiscard]] Address at(int64_t offset) const { return is_object() ? word - 1 + offset : 0; }
  [[nodiscard]] Tagged field(int64_t offset) const { return {peek(at(offset))}; }
  // -1 if it is not an object.
  [[nodiscard]] int type() const;

  // Of any of V8's arrays. An element that is held weakly reads as any other.
  [[nodiscard]] int32_t length() const { return field(8).as_integer(); }
  [[nodiscard]] Tagged element(int32_t index) const;
};

struct Layout {
  int function_shared;
  int bytecode_positions;
  int code_deoptimization;
  int code_positions;
  int code_stream;  // 0 where the instructions are in the Code object itself.
  int code_flags = 48;
  int shared_name = 16;
  int shared_script = 32;
  // In optimised code's DeoptimizationData.
  int literals_index = 2;
  int inlinings_index = 7;
  bool has_flags_in_steps = false;  // Of a table of positions. Otherwise a step's sign is one.
  bool hides_internals = false;     // It exports V8's public interface alone.
  // These are exported.
  int bytecode_start = 0;
  int baseline_kind = 0;  // Optimised kinds come after it.
  int bytes_type = 0;
  int bytecode_type = 0;
  int code_type = 0;
  int stream_type = 0;  // Of the object that the instructions are in.
  int debug_info_type = 0;
  int scope_info_type = 0;
  int script_type = 0;
  int shared_type = 0;
};

// Empty for a version or a build that has not been checked.
std::optional<Layout> find_layout(const platform::LoadedObject& node, std::string_view version);

// Writes nothing if it is not a string.
void write_string(TextWriter& out, Tagged string);

// The line that has this character of the script's source, from 1. 0 if it cannot be told.
int32_t line_in_script(Tagged script, int32_t position);

}  // namespace gcpace::runtimes::node
