/* The whole of the module that unwinder.h opens. */
#define UNW_LOCAL_ONLY
#include <libunwind.h>

int capture(void** frames, int capacity) { return unw_backtrace(frames, capacity); }
