/* Makes garbage, and prints the most MiB of it that ever waited, and the policy. */
#include "host.h"

int main(void) {
  /* A hook that meets the helper at the lock asks one block later, and the tests want it exact. */
  register_polling_runtime(GCPACE_NO_HELPER);
  char policy[32] = "";
  gcpace_get_option("policy", policy, sizeof policy);
  printf("%ld %s\n", make_garbage(400, malloc, free), policy);
}
