// Where each version of PHP keeps the few things that it exports no function for. The rows are in
// layouts/, as scripts/php-layout made them from PHP's headers. A version has one row for all its
// builds: with or without threads or debugging, on x86-64 or aarch64. Any thread.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gcpace::runtimes::php {

// Offsets in bytes, but for the version, a size and the three constants.
struct Layout {
  int64_t major, minor, api_number;
  size_t module_shutdown, module_build_id;    // In zend_module_entry.
  size_t server_activate, server_deactivate;  // In sapi_module_struct.
  // In zend_executor_globals.
  size_t bailout, current_execute_data, precision, vm_interrupt, hard_timeout, object_handles,
      flags;
  uint8_t in_shutdown_flag;
  size_t status_threshold, status_roots;  // In zend_gc_status.
  size_t array_type_info;                 // In zend_array.
  uint32_t collectable_array;
  size_t frame_instruction, frame_function, frame_outer;  // In zend_execute_data.
  // In zend_function.
  size_t function_type;
  uint8_t built_in_type;
  size_t function_name, function_scope, function_file;
  size_t function_instructions, function_instruction_count;
  size_t instruction_bytes, instruction_line;  // Of zend_op.
  size_t class_name;                           // In zend_class_entry.
  size_t string_text;                          // In zend_string.
};

// Where a module entry has the number of its API. It cannot move: every PHP reads it there, to turn
// down the extensions of any other.
inline constexpr size_t kApiOffset = 4;

template <typename Value>
Value& field(void* structure, size_t offset) {
  return *reinterpret_cast<Value*>(static_cast<char*>(structure) + offset);
}

}  // namespace gcpace::runtimes::php
