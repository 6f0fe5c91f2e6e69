/* Bursts of blocks, of which one in 64 lives on and pins the heap, with light work after each. With
   one burst there is much to give back. With many, every page that goes is needed again.
   usage: bursts BURSTS MILLISECONDS_BETWEEN MILLISECONDS_AFTER */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { BLOCKS = 8000, BLOCK_BYTES = 32 << 10, PINNED_EVERY = 64, PASSES = 8 };

static long work_lightly(long milliseconds) {
  long ticks = 0;
  for (; ticks < milliseconds / 10; ticks++) {
    char* volatile note = malloc(200);
    free(note);
    usleep(10000);
  }
  return ticks;
}

static long burst(char** blocks) {
  long sum = 0;
  for (int i = 0; i < BLOCKS; i++) {
    if (!blocks[i]) blocks[i] = malloc(BLOCK_BYTES);
    for (int at = 0; at < PASSES * BLOCK_BYTES; at += 8) blocks[i][at % BLOCK_BYTES] = (char)at;
    sum += blocks[i][8];
  }
  for (int i = 0; i < BLOCKS; i++) {
    if (i % PINNED_EVERY == PINNED_EVERY - 1) continue;
    free(blocks[i]);
    blocks[i] = NULL;
  }
  return sum;
}

int main(int argc, char** argv) {
  static char* blocks[BLOCKS];
  if (argc != 4) return 2;
  long sum = 0;
  for (long left = atol(argv[1]); left > 0; left--) {
    sum += burst(blocks);
    sum += work_lightly(atol(argv[left > 1 ? 2 : 3]));
  }
  printf("%ld\n", sum);
}
