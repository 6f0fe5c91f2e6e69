#ifndef _GNU_SOURCE
#define _GNU_SOURCE  // NOLINT(bugprone-reserved-identifier): for sigsetjmp.
#endif
#include "runtimes/php/bailout.h"

#include <setjmp.h>
#include <stddef.h>

int php_call_and_finish(void** target, int (*call)(void), void (*finish)(void)) {
  sigjmp_buf* const outer = *target;
  sigjmp_buf inner;
  if (sigsetjmp(inner, 0) != 0) {
    *target = outer;
    finish();
    siglongjmp(*outer, -1);
  }
  if (outer != NULL) *target = &inner;
  const int result = call();
  *target = outer;
  finish();
  return result;
}
