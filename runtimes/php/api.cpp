#include "runtimes/php/api.h"

#include <algorithm>
#include <array>

#include "platform/text.h"
#include "runtimes/php/layouts/php_8_2.h"
#include "runtimes/php/layouts/php_8_3.h"
#include "runtimes/php/layouts/php_8_4.h"
#include "runtimes/php/layouts/php_8_5.h"

namespace gcpace::runtimes::php {
namespace {

// The oldest first.
constexpr std::array kLayouts = {kPhp82, kPhp83, kPhp84, kPhp85};

TextWriter& operator<<(TextWriter& text, const Layout& layout) {
  return text << layout.major << '.' << layout.minor;
}

// Its major and minor number, or nothing before 8.2. The function came with 8.3, and 8.2 is the
// first to have the random extension, which cannot be left out.
std::string_view version_of(const Library& library) {
  const char* (*get_version)() = nullptr;
  if (!library.object.bind(get_version, "php_version")) {
    return library.has("php_random_algo_mt19937") ? "8.2" : "";
  }
  const std::string_view version = get_version();
  return head(version, version.find('.', version.find('.') + 1));
}

bool is_known(std::string_view version) {
  return std::ranges::any_of(kLayouts, [version](const Layout& layout) {
    Text<24> known;
    return (known << layout).view() == version;
  });
}

// As PHP asks of an extension. A vendor that changes a layout is meant to add to the id.
bool is_known_build(std::string_view build_id, const Layout& layout, bool is_threaded) {
  Text<48> known;
  known << "API" << layout.api_number << (is_threaded ? ",TS" : ",NTS");
  return build_id == known.view() || build_id == (known << ",debug").view();
}

}  // namespace

bool Api::bind(Library& library, std::span<char> version) {
  TextWriter(version) << version_of(library);
  if (!is_known(text_in(version))) {
    Text<128> reason;
    reason << "gcpace knows where to interrupt only PHP " << kLayouts.front() << " to "
           << kLayouts.back();
    pacer::report_unpaced("php", text_in(version), reason.view());
    return false;
  }
  if (library.object.bind(thread_storage, "tsrm_get_ls_cache")) {
    library.need_variable(globals_offset, "executor_globals_offset");
  } else {
    library.need_variable(only_globals, "executor_globals");
  }
  library.need_variable(server, "sapi_module");
  library.need_variable(modules, "module_registry");
  library.need(find_entry, "zend_hash_str_find");
  library.need(setting, "zend_ini_long");
  library.need(has_started, "php_get_module_initialized");
  library.need(is_collector_enabled, "gc_enabled");
  library.need(is_collector_protected, "gc_protected");
  library.need(get_collector_status, "zend_gc_get_status");
  library.need(add_root, "gc_possible_root");
  library.need_variable(empty_array, "zend_empty_array");
  library.need(heap_bytes, "zend_memory_usage");
  library.need_variable(after_start_up, "zend_post_startup_cb");
  library.need_variable(interrupt, "zend_interrupt_function");
  library.need_variable(collect, "gc_collect_cycles");
  return library.is_complete("php", text_in(version));
}

const Layout* Api::recognize(std::string_view version) const {
  const auto refuse = [version](std::string_view reason) {
    pacer::report_unpaced("php", version, reason);
    return nullptr;
  };
  void* core = core_module();
  if (core == nullptr) return refuse("it has no core module");
  const int64_t api = field<uint32_t>(core, kApiOffset);
  const auto* layout = std::ranges::find(kLayouts, api, &Layout::api_number);
  Text<160> reason;
  reason << "gcpace does not know the layout of its build, ";
  if (layout == kLayouts.end()) return refuse((reason << "API" << api).view());
  const char* build_id = field<const char*>(core, layout->module_build_id);
  if (!is_known_build(build_id, *layout, is_threaded())) {
    return refuse(reason.printable(build_id).view());
  }
  // These two lie on either side of the interrupt flag.
  const auto holds_setting = [this](size_t offset, std::string_view name) {
    return field<int64_t>(globals(), offset) == setting(name.data(), name.size(), 0);
  };
  if (!holds_setting(layout->precision, "precision") ||
      !holds_setting(layout->hard_timeout, "hard_timeout")) {
    return refuse("its globals are not laid out as its build id says");
  }
  return &*layout;
}

void* Api::core_module() const {
  void* const* entry = find_entry(modules, "core", 4);
  return entry != nullptr ? *entry : nullptr;
}

void* Api::globals() const {
  return is_threaded() ? thread_storage() + *globals_offset : only_globals;
}

}  // namespace gcpace::runtimes::php
