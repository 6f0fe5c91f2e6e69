/* An allocator with a header of its own and no malloc_usable_size. glibc's would misread it. */
#include <stddef.h>
#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): glibc's own names. */
void* __libc_malloc(size_t size);
void __libc_free(void* block);
/* NOLINTEND(bugprone-reserved-identifier) */

enum { HEADER_WORDS = 2 };

void* malloc(size_t size) {
  size_t* block = __libc_malloc(size + HEADER_WORDS * sizeof *block);
  if (block == NULL) return NULL;
  block[0] = size;
  block[1] = (size_t)-4096;
  return block + HEADER_WORDS;
}

void free(void* block) {
  if (block != NULL) __libc_free((size_t*)block - HEADER_WORDS);
}

void* calloc(size_t count, size_t size) { return memset(malloc(count * size), 0, count * size); }

void* realloc(void* block, size_t size) {
  void* moved = malloc(size);
  const size_t old_size = block != NULL ? ((size_t*)block)[-HEADER_WORDS] : 0;
  if (block != NULL) memcpy(moved, block, old_size < size ? old_size : size);
  free(block);
  return moved;
}
