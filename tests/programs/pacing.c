/* Makes garbage, and prints the most MiB of it that ever waited, and the policy. */
#include "host.h"

int main(void) {
  register_polling_runtime(0);
  char policy[32] = "";
  gcpace_get_option("policy", policy, sizeof policy);
  printf("%ld %s\n", make_garbage(400, malloc, free), policy);
}
