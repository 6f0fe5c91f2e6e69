/* One thread, which may only poll. Once it is under way, the file named first gets the text that
 * follows. It prints the most MiB of garbage that waited before and after. */
#include "host.h"

static void* allocate_slowly(size_t size) {
  usleep(2000);
  return malloc(size);
}

int main(int argc, char** argv) {
  CHECK(argc == 4);
  if (strcmp(argv[3], "register") == 0) register_polling_runtime(0);
  const long before = make_garbage(100, allocate_slowly, free);
  FILE* file = fopen(argv[1], "w");
  CHECK(file != NULL && fputs(argv[2], file) >= 0 && fclose(file) == 0);
  usleep(600000);
  printf("%ld %ld\n", before, make_garbage(300, allocate_slowly, free));
}
