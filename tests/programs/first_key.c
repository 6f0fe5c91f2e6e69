/* Some programs read a thread key before they have made it, and expect null. */
#include "host.h"

int main(void) {
  for (int i = 0; i < 100; i++) free(malloc(MIB));
  CHECK(pthread_getspecific(0) == NULL);
}
