/* What PHP's headers said when gcpace was built. */
#pragma once

#include <stddef.h>  // NOLINT(modernize-deprecated-headers): C includes this too.

struct PhpLayout {
  const char* version; /* Null if there were no headers. */
  const char* build_id;
  size_t build_id_offset;     /* In zend_module_entry. */
  size_t vm_interrupt_offset; /* In executor_globals. */
};

#ifdef __cplusplus
extern "C" const PhpLayout kPhpLayout;
#endif
