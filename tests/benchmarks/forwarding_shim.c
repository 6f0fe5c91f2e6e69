/* The floor for any interposer: it forwards, and counts nothing. */
#include <stddef.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): glibc's own names. */
void* __libc_malloc(size_t size);
void __libc_free(void* block);
/* NOLINTEND(bugprone-reserved-identifier) */

void* malloc(size_t size) { return __libc_malloc(size); }
void free(void* block) { __libc_free(block); }
