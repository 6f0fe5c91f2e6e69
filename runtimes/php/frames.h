/* PHP's frames, as its headers laid them out when gcpace was built. Only for a PHP that matches
   them, and on its own thread. */
#pragma once

#include <stdbool.h>  // NOLINT(modernize-deprecated-headers): C includes this too.
#include <stdint.h>   // NOLINT(modernize-deprecated-headers)

#ifdef __cplusplus
extern "C" {
#endif

struct PhpFrame {
  const void* outer;
  const char* file; /* Null for a built-in function. */
  const char* function;
  const char* scope; /* Its class, or null. */
  uint32_t line;     /* 0 if it is not known. */
};

/* These take executor_globals. */
const void* php_innermost_frame(const void* globals);
bool php_is_ending_request(const void* globals);

struct PhpFrame php_describe_frame(const void* frame);

#ifdef __cplusplus
}
#endif
