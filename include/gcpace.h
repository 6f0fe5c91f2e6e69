/* gcpace: ask a garbage collector to run when memory outside its heap piles up.
 *
 * Valid C99 and C++. Use it in one of three ways:
 *   - link with -lgcpace: every malloc in the process is counted;
 *   - define GCPACE_OPTIONAL and link nothing: calls work under a preload and do nothing otherwise;
 *   - link gcpace::core: nothing is interposed, and you report bytes with gcpace_add_bytes().
 *
 * Every function is thread-safe. Each says where it may be called:
 *   Anywhere     also in a signal handler, an allocator or a restricted callback. It takes no lock.
 *   Any callback also in a restricted callback, but not in a signal handler. It takes our lock.
 *   Safe point   ordinary code, where malloc and pthread_create could be called.
 *
 * A "restricted callback" may run inside malloc, on any thread, with gcpace's lock held. It must
 * not allocate, block or take a lock: set a flag and return.
 *
 * Every struct starts with its size. Set it to sizeof before passing the struct in either
 * direction. Later releases only append fields; those that one side lacks read as zero.
 */
#ifndef GCPACE_H
#define GCPACE_H

#include <stddef.h>
#include <stdint.h>

#ifdef GCPACE_OPTIONAL
#define GCPACE_API __attribute__((weak, visibility("default")))
#else
#define GCPACE_API __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Results. Errors are negative. */
enum {
  GCPACE_OK = 0,
  GCPACE_ERROR_INVALID = -1, /* A null pointer, a missing size or a value out of range. */
  GCPACE_ERROR_UNKNOWN = -2, /* No such option or tag, or nothing to undo. */
  GCPACE_ERROR_BUSY = -3,    /* A runtime is registered already. */
  GCPACE_ERROR_FULL = -4,    /* No room for another tag, or the buffer is too small. */
  GCPACE_ERROR_THREAD = -5,  /* The helper thread is needed, and is off or could not start. */
  GCPACE_ERROR_ABSENT = -6   /* GCPACE_OPTIONAL, and gcpace is not in the process. */
};

/* Kinds of collection. */
enum {
  GCPACE_NONE = 0,
  GCPACE_MINOR = 1, /* Young objects only. */
  GCPACE_MAJOR = 2, /* The whole heap. */
  GCPACE_SLICE = 3  /* A bounded step of an incremental collection. */
};

/* Why a collection is wanted. */
enum {
  GCPACE_REASON_LIMIT = 1,        /* `increase` passed the policy's limit. */
  GCPACE_REASON_OLD_LIMIT = 2,    /* What outlived minor collections passed its limit. */
  GCPACE_REASON_MEMORY_LIMIT = 3, /* Resident memory is near the ceiling. */
  GCPACE_REASON_IDLE = 4,         /* The process went idle after a burst. */
  GCPACE_REASON_QUIET_POINT = 5,  /* gcpace_quiet_point() found one nearly due. */
  GCPACE_REASON_POLICY = 6,       /* The policy from gcpace_set_policy() said so. */
  GCPACE_REASON_HEAP = 7          /* The runtime's own heap has outgrown its collector. */
};

/* ---- Requests ------------------------------------------------------------------------------- */

typedef struct gcpace_request {
  size_t size;
  int32_t kind;
  int32_t reason;
  int32_t compact; /* Nonzero: compact too, if you can. Major collections only. */
  int32_t reserved;
  int64_t increase_bytes; /* The counter that passed its limit... */
  int64_t limit_bytes;    /* ...and that limit. */
  int64_t mark_bytes;     /* A slice owes this much marking... */
  int64_t sweep_bytes;    /* ...or this much sweeping of live data, whichever phase it is in. */
  int64_t shrink;         /* Nonzero: the program is quiet, so give your empty heap back after. */
} gcpace_request;

/* Flags of gcpace_runtime. */
enum {
  GCPACE_HAS_GENERATIONS = 1 << 0,   /* May be asked for GCPACE_MINOR. */
  GCPACE_HAS_SLICES = 1 << 1,        /* May be asked for GCPACE_SLICE. */
  GCPACE_FREES_LATE = 1 << 2,        /* Memory comes back after the end: lazy sweep, cleaners. */
  GCPACE_COLLECTS_PARALLEL = 1 << 3, /* A collection costs the whole process's CPU time. */
  GCPACE_CALL_ON_HELPER = 1 << 4,    /* Run on_request on gcpace's thread, unrestricted. */
  GCPACE_NO_HELPER = 1 << 5,         /* Start no thread: no idle collection, no unseen bytes. */
  GCPACE_STOPS_THE_WORLD = 1 << 6    /* Though parallel, the program does not run meanwhile. */
};

typedef struct gcpace_runtime {
  size_t size;
  const char* name; /* Copied. Shown in the summary. */
  uint32_t flags;
  /* Called once per request, and again at growing intervals while it is ignored. It is a restricted
   * callback unless GCPACE_CALL_ON_HELPER is set. Null if you poll. */
  void (*on_request)(const gcpace_request* request, void* context);
  void* context;
} gcpace_runtime;

/* Makes this the paced runtime, in place of any built-in adapter. Safe point. */
GCPACE_API int gcpace_register_runtime(const gcpace_runtime* runtime);

/* On return the callback is not running on another thread, and is never called again. Do not hold
 * a lock that the callback waits for. Any callback. */
GCPACE_API int gcpace_unregister_runtime(void);

/* The kind of the pending request, or GCPACE_NONE: one load. If no runtime is registered, polling
 * is enough to get requests, for major collections. Anywhere. */
GCPACE_API int gcpace_poll(void);

/* Like gcpace_poll(), and describes the request. It stays pending until a collection begins or it
 * is declined. Any callback. */
GCPACE_API int gcpace_get_request(gcpace_request* request);

/* Drops the pending request, for instance because the collector is disabled. The next one comes
 * after further growth. Any callback. */
GCPACE_API void gcpace_decline_request(void);

/* Call between two units of work. If a collection is at least half due, it is requested now.
 * Returns what gcpace_poll() would. Safe point. */
GCPACE_API int gcpace_quiet_point(void);

/* No request is raised, and a pending one is dropped, until every pause has had its resume.
 * Counting goes on. Resuming more often than pausing is GCPACE_ERROR_UNKNOWN. Any callback. */
GCPACE_API void gcpace_pause(void);
GCPACE_API int gcpace_resume(void);

/* ---- Collections ---------------------------------------------------------------------------- */

/* Report every collection, requested or not. Only the outermost of nested pairs counts. Call them
 * at a safe point, and not while other threads are suspended by a signal. Give the kind that runs,
 * whatever was asked for: a major answers any request. */
GCPACE_API int gcpace_collection_begin(int kind);
GCPACE_API int gcpace_collection_end(void);

/* Makes the collection under way count as a major. It is for one whose kind is chosen after it has
 * begun, as under gcpace_mmtk_safepoint(), so call it as soon as that is known. With none under way
 * it is GCPACE_ERROR_UNKNOWN. Any callback. */
GCPACE_API int gcpace_report_major(void);

/* The runtime's own heap. */
typedef struct gcpace_heap {
  size_t size;
  int64_t used_bytes;
  int64_t capacity_bytes; /* The use at which it would collect by itself. 0 if unknown. */
  /* All objects made since the start. 0 will do if each of them adds to `used_bytes`. */
  int64_t allocated_bytes;
  /* The memory that it takes, apart from malloc's. Unless this is 0, the heap itself is paced. */
  int64_t resident_bytes;
} gcpace_heap;

/* Optional. It predicts a major's pause, and keeps the summary from claiming as saved what the
 * runtime would have freed anyway. Call it just before each collection's end, and before reading a
 * request that you are about to serve, which it may withdraw or change. Safe point. */
GCPACE_API int gcpace_report_heap(const gcpace_heap* heap);

/* Call between begin and end if the runtime compacted its heap. Any callback. */
GCPACE_API void gcpace_report_compaction(uint64_t moved_objects);

/* The `auto-compact` option: every major collection is asked to compact, and ends by giving the
 * allocator's free pages back. Off by default. Any callback. */
GCPACE_API void gcpace_set_auto_compact(int enabled);
GCPACE_API int gcpace_get_auto_compact(void);

/* ---- Bytes that malloc never sees ----------------------------------------------------------- */

enum { GCPACE_MAX_TAGS = 64, GCPACE_TAG_NAME_SIZE = 48 };

/* The tag with this name, made if new: 0, 1, 2 and so on. Names take up to 47 bytes. Any callback.
 */
GCPACE_API int gcpace_tag(const char* name);

/* Count toward `increase` like malloc and free. Removing more than the tag holds is
 * GCPACE_ERROR_INVALID, and changes nothing. Adding may run a restricted callback. Anywhere. */
GCPACE_API int gcpace_add_bytes(int tag, size_t bytes);
GCPACE_API int gcpace_remove_bytes(int tag, size_t bytes);

typedef struct gcpace_tag_stats {
  size_t size;
  char name[GCPACE_TAG_NAME_SIZE];
  int64_t current_bytes;
  int64_t peak_bytes;
} gcpace_tag_stats;

/* Anywhere. */
GCPACE_API int gcpace_get_tag_stats(int tag, gcpace_tag_stats* stats);

/* ---- Statistics and options ----------------------------------------------------------------- */

/* docs/summary.md defines each field. */
typedef struct gcpace_stats {
  size_t size;
  int64_t allocated_bytes;
  int64_t freed_bytes;
  int64_t tagged_bytes;
  int64_t unseen_bytes;
  int64_t live_bytes;
  int64_t peak_live_bytes;
  int64_t peak_rss_bytes;
  int64_t increase_bytes;
  int64_t limit_bytes;
  int64_t old_increase_bytes;
  int64_t old_limit_bytes;
  int64_t requests;
  int64_t declined_requests;
  int64_t repeated_requests;
  int64_t collections;
  int64_t major_collections;
  int64_t requested_collections;
  int64_t reclaimed_bytes;
  int64_t gc_cpu_ns;
  int64_t process_cpu_ns;
  double gc_cpu_percent;
  double gc_window_percent;
  int64_t memory_limit_bytes;
  int64_t memory_limit_exceeded;
  int64_t compactions;
  int64_t last_compaction_moved_objects;
  int64_t last_compaction_released_bytes;
} gcpace_stats;

/* Exact for the calling thread; docs/counting.md bounds the lag of others. Any callback. */
GCPACE_API int gcpace_get_stats(gcpace_stats* stats);

enum { GCPACE_SUMMARY_SIZE = 65536 };

/* Writes the JSON summary of this process as it stands now, without its children, and terminates
 * it. GCPACE_SUMMARY_SIZE bytes are always enough. If fewer were too few, the result is
 * GCPACE_ERROR_FULL. It takes about 16 KiB of stack. Safe point. */
GCPACE_API int gcpace_get_summary(char* json, size_t json_size);

/* Keys are flag names without the leading dashes, and values are typed as on the command line:
 * ("limit", "64M"). On failure nothing changes, and `error`, unless null, says why. Safe point. */
GCPACE_API int gcpace_set_option(const char* key, const char* value, char* error,
                                 size_t error_size);

/* Writes the value in a form that gcpace_set_option() takes. Any callback. */
GCPACE_API int gcpace_get_option(const char* key, char* value, size_t value_size);

/* ---- A policy of your own ------------------------------------------------------------------- */

typedef struct gcpace_observation {
  size_t size;
  int64_t now_ns; /* CLOCK_MONOTONIC. */
  int64_t process_cpu_ns;
  int64_t allocated_bytes; /* Since the start, with tagged bytes. */
  int64_t live_bytes;
  int64_t increase_bytes;
  int64_t old_increase_bytes;
} gcpace_observation;

/* All three are restricted callbacks, and never run at the same time. */
typedef struct gcpace_policy {
  size_t size;
  /* The kind of collection that is due, or GCPACE_NONE. Asked after each collection, and at least
   * once per MiB of growth. */
  int (*due)(const gcpace_observation* now, void* context);
  void (*on_begin)(int kind, const gcpace_observation* now, void* context); /* May be null. */
  void (*on_end)(int kind, const gcpace_observation* now, void* context);   /* May be null. */
  void* context;
} gcpace_policy;

/* Replaces the built-in policy until it is called with null, or the `policy` option is set. The
 * memory limit still applies. On return the previous policy is no longer running. Safe point. */
GCPACE_API int gcpace_set_policy(const gcpace_policy* policy);

/* ---- MMTk-style runtimes, and Lua ----------------------------------------------------------- */

/* How a binding's function for user collection requests is declared. A result is not read. */
enum {
  GCPACE_MMTK_TLS = 1,                  /* (void *tls) */
  GCPACE_MMTK_TLS_FORCE_EXHAUSTIVE = 2, /* (void *tls, bool force, bool exhaustive) */
  GCPACE_MMTK_TLS_KIND = 3              /* (void *tls, uint8_t kind): 1 full, 2 incremental */
};

typedef struct gcpace_mmtk_hook {
  size_t size;
  void (*function)(void); /* Cast to this type. Null: the export named by `mmtk-function`. */
  int32_t signature;
  /* As in gcpace_runtime, apart from GCPACE_CALL_ON_HELPER and GCPACE_HAS_SLICES. MMTk itself needs
   * GCPACE_COLLECTS_PARALLEL, and GCPACE_FREES_LATE if finalizers free the memory.
   * GCPACE_STOPS_THE_WORLD goes without saying. */
  uint32_t flags;
} gcpace_mmtk_hook;

/* Registers a runtime that collects through such a function. The `mmtk-` options can take the
 * place of this call. Undo it with gcpace_unregister_runtime(). Safe point. */
GCPACE_API int gcpace_set_mmtk_hook(const gcpace_mmtk_hook* hook);

/* Call on a mutator thread, with its own handle, wherever it may block for a collection. If one is
 * wanted, one caller runs the hook and gets its kind; all others get GCPACE_NONE after a few loads,
 * or after a nap of 2 ms if memory has grown by 8 MiB since that collection began.
 * A null handle stands for what `mmtk-handle-function` returns. While the hook is seen to ignore
 * requests, they are declined. Safe point. */
GCPACE_API int gcpace_mmtk_safepoint(void* tls);

/* Paces this Lua or LuaJIT state, which must be a main state with its libraries open. The
 * stand-alone interpreters need no call. It is a lua_CFunction, and returns 0. Not in gcpace::core.
 * Choose the collector's mode first. In generational mode this runs a full collection.
 * Safe point, on the state's thread. */
struct lua_State;
GCPACE_API int gcpace_attach_lua(struct lua_State* state);

#ifdef __cplusplus
}
#endif

/* gcpace_available() is nonzero if the calls reach gcpace. */
#ifdef GCPACE_OPTIONAL
#define gcpace_available() (&gcpace_poll != NULL)
#define GCPACE_OR_(absent, function, arguments) \
  (&(function) != NULL ? function arguments : (absent))
#define GCPACE_TRY_(function, arguments) GCPACE_OR_(GCPACE_ERROR_ABSENT, function, arguments)
#define gcpace_register_runtime(a) GCPACE_TRY_(gcpace_register_runtime, (a))
#define gcpace_unregister_runtime() GCPACE_TRY_(gcpace_unregister_runtime, ())
#define gcpace_poll() GCPACE_OR_(GCPACE_NONE, gcpace_poll, ())
#define gcpace_get_request(a) GCPACE_OR_(GCPACE_NONE, gcpace_get_request, (a))
#define gcpace_decline_request() GCPACE_OR_((void)0, gcpace_decline_request, ())
#define gcpace_quiet_point() GCPACE_OR_(GCPACE_NONE, gcpace_quiet_point, ())
#define gcpace_pause() GCPACE_OR_((void)0, gcpace_pause, ())
#define gcpace_resume() GCPACE_TRY_(gcpace_resume, ())
#define gcpace_collection_begin(a) GCPACE_TRY_(gcpace_collection_begin, (a))
#define gcpace_collection_end() GCPACE_TRY_(gcpace_collection_end, ())
#define gcpace_report_major() GCPACE_TRY_(gcpace_report_major, ())
#define gcpace_report_heap(a) GCPACE_TRY_(gcpace_report_heap, (a))
#define gcpace_report_compaction(a) GCPACE_OR_((void)0, gcpace_report_compaction, (a))
#define gcpace_set_auto_compact(a) GCPACE_OR_((void)0, gcpace_set_auto_compact, (a))
#define gcpace_get_auto_compact() GCPACE_OR_(0, gcpace_get_auto_compact, ())
#define gcpace_tag(a) GCPACE_TRY_(gcpace_tag, (a))
#define gcpace_add_bytes(a, b) GCPACE_TRY_(gcpace_add_bytes, (a, b))
#define gcpace_remove_bytes(a, b) GCPACE_TRY_(gcpace_remove_bytes, (a, b))
#define gcpace_get_tag_stats(a, b) GCPACE_TRY_(gcpace_get_tag_stats, (a, b))
#define gcpace_get_stats(a) GCPACE_TRY_(gcpace_get_stats, (a))
#define gcpace_get_summary(a, b) GCPACE_TRY_(gcpace_get_summary, (a, b))
#define gcpace_set_option(a, b, c, d) GCPACE_TRY_(gcpace_set_option, (a, b, c, d))
#define gcpace_get_option(a, b, c) GCPACE_TRY_(gcpace_get_option, (a, b, c))
#define gcpace_set_policy(a) GCPACE_TRY_(gcpace_set_policy, (a))
#define gcpace_set_mmtk_hook(a) GCPACE_TRY_(gcpace_set_mmtk_hook, (a))
#define gcpace_mmtk_safepoint(a) GCPACE_OR_(GCPACE_NONE, gcpace_mmtk_safepoint, (a))
#define gcpace_attach_lua(a) GCPACE_OR_(0, gcpace_attach_lua, (a))
#else
#define gcpace_available() 1
#endif

#endif /* GCPACE_H */
