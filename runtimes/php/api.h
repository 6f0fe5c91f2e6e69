// What gcpace uses of PHP's exports, and which row of the table of layouts goes with them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "runtimes/adapter.h"
#include "runtimes/php/layout.h"

namespace gcpace::runtimes::php {

struct Api {
  // Safe in a hook. False, with the reason in the summary, if this PHP cannot be paced. It writes
  // the version, which must outlive the library.
  bool bind(Library& library, std::span<char> version);
  // Once PHP's modules have started, on that thread. Null, with the reason in the summary, unless
  // the build is a known one and its globals are where the row says.
  [[nodiscard]] const Layout* recognize(std::string_view version) const;

  [[nodiscard]] bool is_threaded() const { return thread_storage != nullptr; }
  // The executor's globals, of this thread if PHP has threads.
  [[nodiscard]] void* globals() const;
  // The entry of the module that starts first and shuts down last, or null.
  [[nodiscard]] void* core_module() const;
  // Such as "cli". It is the first field of a sapi_module_struct.
  [[nodiscard]] std::string_view server_name() const { return field<const char*>(server, 0); }

  void* only_globals = nullptr;
  char* (*thread_storage)() = nullptr;
  const size_t* globals_offset = nullptr;

  void* server = nullptr;
  const void* modules = nullptr;
  void* const* (*find_entry)(const void* table, const char* key, size_t length) = nullptr;
  int64_t (*setting)(const char* name, size_t length, int original) = nullptr;
  bool (*has_started)() = nullptr;

  bool (*is_collector_enabled)() = nullptr;
  bool (*is_collector_protected)() = nullptr;
  void (*get_collector_status)(void*) = nullptr;
  void (*add_root)(void*) = nullptr;
  const void* empty_array = nullptr;
  size_t (*heap_bytes)(bool with_free_pages) = nullptr;

  // Its hooks.
  int (**after_start_up)() = nullptr;
  void (**interrupt)(void* frame) = nullptr;
  int (**collect)() = nullptr;
};

}  // namespace gcpace::runtimes::php
