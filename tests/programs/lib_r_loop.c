/* For R's .C(): a loop that grows and looks for interrupts, while it holds an object that it has
 * not protected. R neither collects nor runs finalizers there. */
#include <stdlib.h>

extern void* R_NilValue;
void* R_MakeExternalPtr(void* address, void* tag, void* kept);
void R_RegisterCFinalizer(void* object, void (*finalizer)(void*));
void R_CheckUserInterrupt(void);

static int finalized;

static void finalize(void* object) {
  (void)object;
  finalized = 1;
}

void grow_and_poll(int* was_finalized) {
  R_RegisterCFinalizer(R_MakeExternalPtr(NULL, R_NilValue, R_NilValue), finalize);
  void* blocks[2000];
  for (int index = 0; index < 2000; index++) {
    blocks[index] = malloc(16 << 10);
    R_CheckUserInterrupt();
  }
  *was_finalized = finalized;
  for (int index = 0; index < 2000; index++) free(blocks[index]);
}
