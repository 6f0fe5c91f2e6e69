// Made by scripts/php-layout from PHP's headers.
#pragma once

#include "runtimes/php/layout.h"

namespace gcpace::runtimes::php {

inline constexpr Layout kPhp84 = {
    .major = 8,
    .minor = 4,
    .api_number = 20240924,
    .module_shutdown = 56,
    .module_build_id = 160,
    .server_activate = 32,
    .server_deactivate = 40,
    .bailout = 416,
    .current_execute_data = 488,
    .precision = 528,
    .vm_interrupt = 550,
    .hard_timeout = 560,
    .object_handles = 864,
    .flags = 1065,
    .in_shutdown_flag = 1,
    .status_threshold = 12,
    .status_roots = 20,
    .array_type_info = 4,
    .collectable_array = 7,
    .frame_instruction = 0,
    .frame_function = 24,
    .frame_outer = 48,
    .function_type = 0,
    .built_in_type = 1,
    .function_name = 8,
    .function_scope = 16,
    .function_file = 168,
    .function_instructions = 104,
    .function_instruction_count = 96,
    .instruction_bytes = 32,
    .instruction_line = 24,
    .class_name = 8,
    .string_text = 24,
};

}  // namespace gcpace::runtimes::php
