#include "runtimes/php/frames.h"

#ifdef GCPACE_HAS_PHP_HEADERS
#include <php.h>

const void* php_innermost_frame(const void* globals) {
  return ((const zend_executor_globals*)globals)->current_execute_data;
}

bool php_is_ending_request(const void* globals) {
  return (((const zend_executor_globals*)globals)->flags & EG_FLAGS_IN_SHUTDOWN) != 0;
}

struct PhpFrame php_describe_frame(const void* frame) {
  const zend_execute_data* data = frame;
  const zend_function* function = data->func;
  struct PhpFrame described = {.outer = data->prev_execute_data};
  if (function == NULL || !ZEND_USER_CODE(function->type)) return described;
  const zend_op_array* code = &function->op_array;
  described.file = code->filename != NULL ? ZSTR_VAL(code->filename) : NULL;
  described.function = code->function_name != NULL ? ZSTR_VAL(code->function_name) : "{main}";
  described.scope = code->scope != NULL ? ZSTR_VAL(code->scope->name) : NULL;
  /* While an exception is thrown, the frame points to an instruction that is not its own. */
  if (data->opline >= code->opcodes && data->opline < code->opcodes + code->last) {
    described.line = data->opline->lineno;
  }
  return described;
}
#else
const void* php_innermost_frame(const void* globals) {
  (void)globals;
  return 0;
}

bool php_is_ending_request(const void* globals) {
  (void)globals;
  return false;
}

struct PhpFrame php_describe_frame(const void* frame) {
  (void)frame;
  return (struct PhpFrame){0};
}
#endif
