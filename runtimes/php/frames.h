// PHP's frames. Only on the thread that runs them. Safe in a hook.
#pragma once

#include <cstdint>
#include <string_view>

#include "runtimes/php/layout.h"

namespace gcpace::runtimes::php {

struct Frame {
  void* outer = nullptr;
  const char* file = nullptr;  // Null for a built-in function.
  const char* function = nullptr;
  const char* scope = nullptr;  // Its class, or null.
  uint32_t line = 0;            // 0 if it is not known.
};

Frame describe_frame(const Layout& layout, void* frame);

// These take the executor's globals.
void* innermost_frame(const Layout& layout, void* globals);
bool is_in_built_in(const Layout& layout, void* globals, std::string_view name);
bool is_ending_request(const Layout& layout, void* globals);

}  // namespace gcpace::runtimes::php
