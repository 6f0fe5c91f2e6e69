/* PHP leaves a fatal error by a long jump, which only C may catch. On PHP's own thread. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* Returns what `call` does, and calls `finish` after it, even if it bails out. `target` is the
   address of `bailout` in the executor's globals. */
// NOLINTNEXTLINE(modernize-redundant-void-arg)
int php_call_and_finish(void** target, int (*call)(void), void (*finish)(void));

#ifdef __cplusplus
}
#endif
