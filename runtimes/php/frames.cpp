#include "runtimes/php/frames.h"

namespace gcpace::runtimes::php {
namespace {

// The text of the zend_string that a structure points to, or null.
const char* text_at(const Layout& layout, void* structure, size_t offset) {
  const char* string = field<const char*>(structure, offset);
  return string != nullptr ? string + layout.string_text : nullptr;
}

bool is_built_in(const Layout& layout, void* function) {
  return field<uint8_t>(function, layout.function_type) == layout.built_in_type;
}

// While an exception is thrown, the frame points to an instruction that is not its own.
uint32_t line_of(const Layout& layout, void* frame, void* function) {
  void* instruction = field<void*>(frame, layout.frame_instruction);
  const uintptr_t offset = reinterpret_cast<uintptr_t>(instruction) -
                           field<uintptr_t>(function, layout.function_instructions);
  const size_t count = field<uint32_t>(function, layout.function_instruction_count);
  return offset < count * layout.instruction_bytes
             ? field<uint32_t>(instruction, layout.instruction_line)
             : 0;
}

}  // namespace

Frame describe_frame(const Layout& layout, void* frame) {
  Frame described{.outer = field<void*>(frame, layout.frame_outer)};
  void* function = field<void*>(frame, layout.frame_function);
  if (function == nullptr || is_built_in(layout, function)) return described;
  described.file = text_at(layout, function, layout.function_file);
  described.function = text_at(layout, function, layout.function_name);
  if (described.function == nullptr) described.function = "{main}";
  if (void* scope = field<void*>(function, layout.function_scope)) {
    described.scope = text_at(layout, scope, layout.class_name);
  }
  described.line = line_of(layout, frame, function);
  return described;
}

void* innermost_frame(const Layout& layout, void* globals) {
  return field<void*>(globals, layout.current_execute_data);
}

bool is_in_built_in(const Layout& layout, void* globals, std::string_view name) {
  void* frame = innermost_frame(layout, globals);
  void* function = frame != nullptr ? field<void*>(frame, layout.frame_function) : nullptr;
  if (function == nullptr || !is_built_in(layout, function)) return false;
  const char* own_name = text_at(layout, function, layout.function_name);
  return own_name != nullptr && own_name == name;
}

bool is_ending_request(const Layout& layout, void* globals) {
  return (field<uint8_t>(globals, layout.flags) & layout.in_shutdown_flag) != 0;
}

}  // namespace gcpace::runtimes::php
