/* Opened with RTLD_DEEPBIND, its malloc and free are libc's own. */
#include <stdlib.h>

void* deep_malloc(size_t size) { return malloc(size); }
void deep_free(void* block) { free(block); }
