#include "runtimes/php/layout.h"

#ifdef GCPACE_HAS_PHP_HEADERS
#include <php.h>

const struct PhpLayout kPhpLayout = {
    ZEND_TOSTR(PHP_MAJOR_VERSION) "." ZEND_TOSTR(PHP_MINOR_VERSION), ZEND_MODULE_BUILD_ID,
    offsetof(zend_module_entry, build_id), offsetof(zend_executor_globals, vm_interrupt)};

struct PhpRoots php_count_roots(void (*get_status)(void*)) {
  zend_gc_status status;
  get_status(&status);
  return (struct PhpRoots){status.num_roots, status.threshold};
}

void* php_harmless_root(const void* empty_array) {
  static zend_array root;
  if (GC_REFCOUNT(&root) == 0) root = *(const zend_array*)empty_array;
  GC_TYPE_INFO(&root) = GC_ARRAY;
  return &root;
}

bool php_is_running(const void* globals, const char* name) {
  const zend_execute_data* frame = ((const zend_executor_globals*)globals)->current_execute_data;
  const zend_function* function = frame != NULL ? frame->func : NULL;
  return function != NULL && function->type == ZEND_INTERNAL_FUNCTION &&
         function->common.function_name != NULL &&
         strcmp(ZSTR_VAL(function->common.function_name), name) == 0;
}

int php_call_and_finish(void* globals, int (*call)(void), void (*finish)(void)) {
  zend_executor_globals* const executor = globals;
  JMP_BUF* const outer = executor->bailout;
  JMP_BUF inner;
  if (SETJMP(inner) != 0) {
    executor->bailout = outer;
    finish();
    LONGJMP(*outer, FAILURE);
  }
  if (outer != NULL) executor->bailout = &inner;
  const int result = call();
  executor->bailout = outer;
  finish();
  return result;
}
#else
const struct PhpLayout kPhpLayout = {0};

struct PhpRoots php_count_roots(void (*get_status)(void*)) {
  (void)get_status;
  return (struct PhpRoots){0, 0};
}

void* php_harmless_root(const void* empty_array) {
  (void)empty_array;
  return NULL;
}

bool php_is_running(const void* globals, const char* name) {
  (void)globals;
  (void)name;
  return false;
}

int php_call_and_finish(void* globals, int (*call)(void), void (*finish)(void)) {
  (void)globals;
  const int result = call();
  finish();
  return result;
}
#endif
