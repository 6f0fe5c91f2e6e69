/* Thread-local data that glibc allocates on first use. */
static _Thread_local char data[64 << 10];
char* touch(void) { return data; }
