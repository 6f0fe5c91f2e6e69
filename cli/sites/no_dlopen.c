/* Stands in for dlopen in the static command. libdw opens libdebuginfod if there is one, and that
 * would bring the system's glibc into a process that has another compiled in. */
#include <stddef.h>

// NOLINTNEXTLINE(bugprone-reserved-identifier): the linker's --wrap gives the name.
void* __wrap_dlopen(const char* path, int flags) {
  (void)path;
  (void)flags;
  return NULL;
}
