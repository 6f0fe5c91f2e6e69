/* What PHP's headers said when gcpace was built, and the few operations that need them. */
#pragma once

#include <stdbool.h>  // NOLINT(modernize-deprecated-headers): C includes this too.
#include <stddef.h>   // NOLINT(modernize-deprecated-headers)
#include <stdint.h>   // NOLINT(modernize-deprecated-headers)

#ifdef __cplusplus
extern "C" {
#endif

struct PhpLayout {
  const char* version; /* Null if there were no headers. */
  const char* build_id;
  size_t build_id_offset;     /* In zend_module_entry. */
  size_t vm_interrupt_offset; /* In executor_globals. */
};

extern const struct PhpLayout kPhpLayout;

/* The rest is only for a PHP that matches the headers. */

struct PhpRoots {
  uint32_t count;
  uint32_t threshold;
};

/* Takes zend_gc_get_status. */
struct PhpRoots php_count_roots(void (*get_status)(void*));

/* Takes zend_empty_array, and returns a copy that gc_possible_root accepts. It is the same copy
   each time, and has a reference from outside, so a collection drops all its entries and frees
   nothing. */
void* php_harmless_root(const void* empty_array);

/* Takes executor_globals. Whether the innermost function is the built-in one of this name. */
bool php_is_running(const void* globals, const char* name);

/* Returns what `call` does, and calls `finish` after it, even if it bails out. */
// NOLINTNEXTLINE(modernize-redundant-void-arg)
int php_call_and_finish(void* globals, int (*call)(void), void (*finish)(void));

#ifdef __cplusplus
}
#endif
