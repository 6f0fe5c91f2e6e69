// Made by scripts/php-layout from PHP's headers.
#pragma once

#include "runtimes/php/layout.h"

namespace gcpace::runtimes::php {

inline constexpr Layout kPhp85 = {
    .major = 8,
    .minor = 5,
    .api_number = 20250925,
    .module_shutdown = 56,
    .module_build_id = 160,
    .server_activate = 32,
    .server_deactivate = 40,
    .bailout = 416,
    .current_execute_data = 512,
    .precision = 552,
    .vm_interrupt = 574,
    .hard_timeout = 584,
    .object_handles = 888,
    .flags = 1089,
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
