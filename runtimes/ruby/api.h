// The part of CRuby's C API that the adapter uses, bound by name. Values stay opaque. Its calls
// need the GVL, apart from posting a job.
#pragma once

#include <sys/time.h>
#include <sys/types.h>

#include <array>
#include <cstdint>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::cruby {

using Value = uintptr_t;
using Id = uintptr_t;
using EventHook = void (*)(uint32_t event, Value data, Value self, Id method, Value owner);

inline constexpr uint32_t kNewObjectEvent = 0x100000;  // RUBY_INTERNAL_EVENT_NEWOBJ
inline constexpr uint32_t kGcStartEvent = 0x400000;    // RUBY_INTERNAL_EVENT_GC_START
inline constexpr uint32_t kGcEnterEvent = 0x2000000;   // RUBY_INTERNAL_EVENT_GC_ENTER

// RUBY_FL_FINALIZE, in the flags that are the first word of every object.
inline constexpr Value kHasFinalizerFlag = 1 << 7;

// The only special constant that is the same in every version.
inline constexpr Value kFalse = 0;

#define GCPACE_CRUBY_FUNCTIONS(X)                                                    \
  X(void, rb_add_event_hook, (EventHook, uint32_t, Value))                           \
  X(Value, rb_ary_entry, (Value, int64_t))                                           \
  X(Value, rb_ary_new, ())                                                           \
  X(void, rb_define_singleton_method, (Value, const char*, Value (*)(Value), int))   \
  X(Value, rb_funcallv, (Value, Id, int, const Value*))                              \
  X(void, rb_gc, ())                                                                 \
  X(void, rb_gc_adjust_memory_usage, (ssize_t))                                      \
  X(size_t, rb_gc_count, ())                                                         \
  X(Value, rb_gc_disable, ())                                                        \
  X(Value, rb_gc_enable, ())                                                         \
  X(Value, rb_gc_latest_gc_info, (Value))                                            \
  X(void, rb_gc_register_address, (Value*))                                          \
  X(size_t, rb_gc_stat, (Value))                                                     \
  X(Value, rb_hash_lookup, (Value, Value))                                           \
  X(Value, rb_hash_lookup2, (Value, Value, Value))                                   \
  X(Value, rb_hash_new, ())                                                          \
  X(Value, rb_id2sym, (Id))                                                          \
  X(Id, rb_intern, (const char*))                                                    \
  X(void, rb_jump_tag, (int))                                                        \
  X(int, rb_method_basic_definition_p, (Value, Id))                                  \
  X(int, rb_method_boundp, (Value, Id, int))                                         \
  X(Value, rb_method_call, (int, const Value*, Value))                               \
  X(Value, rb_mod_ancestors, (Value))                                                \
  X(int64_t, rb_num2long, (Value))                                                   \
  X(Value, rb_obj_frozen_p, (Value))                                                 \
  X(Value, rb_obj_is_kind_of, (Value, Value))                                        \
  X(Value, rb_obj_method, (Value, Value))                                            \
  X(Value, rb_path2class, (const char*))                                             \
  X(Value, rb_protect, (Value(*)(Value), Value, int*))                               \
  X(Value, rb_ractor_local_storage_value, (void*))                                   \
  X(void*, rb_ractor_local_storage_value_newkey, ())                                 \
  X(void, rb_ractor_local_storage_value_set, (void*, Value))                         \
  X(int, rb_remove_event_hook, (EventHook))                                          \
  X(void, rb_remove_method, (Value, const char*))                                    \
  X(Value, rb_rescue2, (Value(*)(Value), Value, Value(*)(Value, Value), Value, ...)) \
  X(void, rb_set_end_proc, (void (*)(Value), Value))                                 \
  X(Value, rb_singleton_class, (Value))                                              \
  X(char*, rb_string_value_cstr, (volatile Value*))                                  \
  X(int, rb_thread_alone, ())                                                        \
  X(void, rb_thread_check_ints, ())                                                  \
  X(Value, rb_thread_current, ())                                                    \
  X(Value, rb_thread_main, ())                                                       \
  X(void, rb_thread_wait_for, (timeval))                                             \
  X(int, ruby_native_thread_p, ())                                                   \
  X(int, ruby_thread_has_gvl_p, ())                                                  \
  X(void, ruby_xfree, (void*))                                                       \
  X(void*, ruby_xmalloc, (size_t))

struct Api {
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define GCPACE_DECLARE(result, name, parameters) result(*name) parameters = nullptr;
  GCPACE_CRUBY_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  const Value* gc_module = nullptr;
  const Value* complex_class = nullptr;  // Among the last that start-up defines.

  // The rest is optional.
  const char* (*collector_name)() = nullptr;  // From 3.4.
  const void* const* only_ractor = nullptr;   // Up to 3.2. Points to null once there were several.
  bool (*has_had_ractors)() = nullptr;        // In 3.4, and later with a modular collector.
  uint32_t* traced_events = nullptr;          // Up to 3.2.
  // The lock that Ractors take to collect. Up to 3.2, and in 3.4.
  void (*enter_vm_lock)(unsigned* level) = nullptr;
  void (*leave_vm_lock)(unsigned* level) = nullptr;
  unsigned (*lock_vm)() = nullptr;
  void (*unlock_vm)(unsigned level) = nullptr;
  // An untyped Data object, from a class, a pointer, and functions that mark and free. Up to 4.0.
  Value (*wrap_data)(Value, void*, void (*)(void*), void (*)(void*)) = nullptr;
  // The visitor gets the slots of one page, and returns 0 to go on.
  void (*each_page)(int (*)(void* start, void* end, size_t stride, void*), void*) = nullptr;

  // Up to 3.2, and from 3.3.
  int (*register_job_once)(unsigned, void (*)(void*), void*) = nullptr;
  int (*register_job)(unsigned, void (*)(void*), void*) = nullptr;
  unsigned (*preregister_job)(unsigned, void (*)(void*), void*) = nullptr;
  void (*trigger_job)(unsigned) = nullptr;

  void bind(Library& library) {
#define GCPACE_BIND(result, name, parameters) library.need(name, #name);
    GCPACE_CRUBY_FUNCTIONS(GCPACE_BIND)
#undef GCPACE_BIND
    library.need_variable(gc_module, "rb_mGC");
    library.need_variable(complex_class, "rb_cComplex");
    library.object.bind(each_page, "rb_objspace_each_objects");
    library.object.bind(collector_name, "rb_gc_active_gc_name");
    library.object.bind(wrap_data, "rb_data_object_wrap");
    library.object.bind(has_had_ractors, "rb_gc_multi_ractor_p");
    library.object.bind(only_ractor, "ruby_single_main_ractor");
    library.want_variable(traced_events, "ruby_vm_event_flags");
    library.object.bind(enter_vm_lock, "rb_vm_lock_enter_body");
    library.object.bind(leave_vm_lock, "rb_vm_lock_leave_body");
    library.object.bind(lock_vm, "rb_gc_vm_lock");
    library.object.bind(unlock_vm, "rb_gc_vm_unlock");
    if (library.object.bind(preregister_job, "rb_postponed_job_preregister")) {
      library.need(trigger_job, "rb_postponed_job_trigger");
    } else {
      library.need(register_job_once, "rb_postponed_job_register_one");
      library.need(register_job, "rb_postponed_job_register");
    }
  }

  [[nodiscard]] Value symbol(const char* name) const { return rb_id2sym(rb_intern(name)); }
};

inline constinit Api rb;

}  // namespace gcpace::runtimes::cruby
