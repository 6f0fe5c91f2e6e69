// A runtime on the binding, whose objects can own a buffer from malloc.
#pragma once

#include "binding.h"

enum { kBufferBytes = 64 << 10 };

typedef struct Context {
  Thread thread;
  Mutator* mutator;
} Context;

void start_runtime(void);
void start_collector(void);
void stop_collector(void);

void enter_runtime(Context* context);
void leave_runtime(Context* context);

// Puts a new object at the head of the list in that root. It can collect.
void push(Context* context, int root, uint64_t number, bool with_buffer);
// Of the numbers in that list. It aborts if a buffer has been finalized too soon.
uint64_t sum(const Context* context, int root);

long objects_made(void);
// Writes what the runtime has seen to standard error, as JSON.
void print_counts(void);
