/* Starts a thread before gcpace's constructor, whose first syscall() is held up in the middle of
   gcpace's search for libc's function until gcpace has put its own in that one's place. */
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

static pthread_t thread;
static _Thread_local int is_slow;
static atomic_int is_waiting;
static int (*iterate)(int (*)(struct dl_phdr_info*, size_t, void*), void*);
static long answer;

int dl_iterate_phdr(int (*callback)(struct dl_phdr_info*, size_t, void*), void* data) {
  if (iterate == NULL) *(void**)&iterate = dlsym(RTLD_NEXT, "dl_iterate_phdr");
  if (is_slow) {
    is_slow = 0;
    void* libc = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);
    const void* original = dlsym(libc, "syscall");
    is_waiting = 1;
    while (dlsym(libc, "syscall") == original) usleep(1000);
  }
  return iterate(callback, data);
}

static void* call(void* unused) {
  is_slow = 1;
  answer = syscall(SYS_getpid);
  is_waiting = 2;
  return unused;
}

__attribute__((constructor)) static void start(void) {
  pthread_create(&thread, NULL, call, NULL);
  while (is_waiting == 0) usleep(100);
  puts(is_waiting == 1 ? "held up" : "too quick");
}

__attribute__((destructor)) static void finish(void) {
  pthread_join(thread, NULL);
  puts(answer == getpid() ? "answered" : "wrong");
}
