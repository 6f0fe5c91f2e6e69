// The part of CPython's C API that the adapter uses, bound by name. Its calls need the GIL, unless
// Python says otherwise.
#pragma once

#include <sys/types.h>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::cpython {

struct Object;
struct Interpreter;

// PyMethodDef, which is part of the stable ABI.
struct MethodDefinition {
  static constexpr int kVarArgs = 1;  // METH_VARARGS
  const char* name;
  Object* (*function)(Object* self, Object* arguments);
  int flags;
  const char* doc;
};

// PyObjectArenaAllocator.
struct ArenaAllocator {
  void* context;
  void* (*allocate)(void* context, size_t size);
  void (*release)(void* context, void* arena, size_t size);
};

// PyMemAllocatorEx.
struct BlockAllocator {
  void* context;
  void* (*allocate)(void* context, size_t size);
  void* (*allocate_zeroed)(void* context, size_t count, size_t size);
  void* (*resize)(void* context, void* block, size_t size);
  void (*release)(void* context, void* block);
};

#define GCPACE_CPYTHON_FUNCTIONS(X)                                       \
  X(int, Py_IsInitialized, ())                                            \
  X(int, Py_AddPendingCall, (int (*)(void*), void*))                      \
  X(void, Py_IncRef, (Object*))                                           \
  X(void, Py_DecRef, (Object*))                                           \
  X(Object*, Py_BuildValue, (const char*, ...))                           \
  X(Object*, PyCFunction_NewEx, (MethodDefinition*, Object*, Object*))    \
  X(void*, PyCFunction_GetFunction, (Object*))                            \
  X(Object*, PyCapsule_New, (void*, const char*, void (*)(Object*)))      \
  X(Object*, PyDict_New, ())                                              \
  X(Object*, PyDict_GetItem, (Object*, Object*))                          \
  X(Object*, PyDict_GetItemString, (Object*, const char*))                \
  X(int, PyDict_SetItemString, (Object*, const char*, Object*))           \
  X(int, PyDict_DelItemString, (Object*, const char*))                    \
  X(void, PyErr_Clear, ())                                                \
  X(int, PyErr_ExceptionMatches, (Object*))                               \
  X(Object*, PyErr_Occurred, ())                                          \
  X(void, PyErr_Fetch, (Object**, Object**, Object**))                    \
  X(void, PyErr_Restore, (Object*, Object*, Object*))                     \
  X(Object*, PyEval_GetGlobals, ())                                       \
  X(void, PyEval_RestoreThread, (void*))                                  \
  X(void*, PyEval_SaveThread, ())                                         \
  X(int, PyGILState_Ensure, ())                                           \
  X(void, PyGILState_Release, (int))                                      \
  X(int, PyGILState_Check, ())                                            \
  X(Object*, PyImport_GetModuleDict, ())                                  \
  X(Object*, PyImport_ImportModule, (const char*))                        \
  X(Object*, PyInterpreterState_GetDict, (Interpreter*))                  \
  X(Interpreter*, PyInterpreterState_Head, ())                            \
  X(Interpreter*, PyInterpreterState_Main, ())                            \
  X(int, PyList_Append, (Object*, Object*))                               \
  X(int, PyList_Insert, (Object*, ssize_t, Object*))                      \
  X(Object*, PyList_New, (ssize_t))                                       \
  X(int, PyList_SetSlice, (Object*, ssize_t, ssize_t, Object*))           \
  X(Object*, PyList_GetItem, (Object*, ssize_t))                          \
  X(ssize_t, PyList_Size, (Object*))                                      \
  X(long, PyLong_AsLong, (Object*))                                       \
  X(void, PyMem_GetAllocator, (int, BlockAllocator*))                     \
  X(void, PyMem_SetAllocator, (int, BlockAllocator*))                     \
  X(Object*, PyModule_New, (const char*))                                 \
  X(int, PyModule_AddStringConstant, (Object*, const char*, const char*)) \
  X(Object*, PyObject_Call, (Object*, Object*, Object*))                  \
  X(Object*, PyObject_CallFunctionObjArgs, (Object*, ...))                \
  X(void, PyObject_GC_Del, (void*))                                       \
  X(void, PyObject_GC_UnTrack, (void*))                                   \
  X(void, PyObject_GetArenaAllocator, (ArenaAllocator*))                  \
  X(void, PyObject_SetArenaAllocator, (ArenaAllocator*))                  \
  X(Object*, PyObject_GetAttrString, (Object*, const char*))              \
  X(ssize_t, PyObject_Hash, (Object*))                                    \
  X(int, PyObject_IsTrue, (Object*))                                      \
  X(Object*, PySys_GetObject, (const char*))                              \
  X(void*, PyThreadState_Get, ())                                         \
  X(Object*, PyTuple_GetItem, (Object*, ssize_t))                         \
  X(unsigned long, PyType_GetFlags, (const void*))                        \
  X(int, PyUnicode_CompareWithASCIIString, (Object*, const char*))        \
  X(Object*, PyUnicode_InternFromString, (const char*))

struct Api {
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define GCPACE_DECLARE(result, name, parameters) result(*name) parameters = nullptr;
  GCPACE_CPYTHON_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  Object* none = nullptr;
  Object** ordinary_exception = nullptr;

  void bind(Library& library) {
#define GCPACE_BIND(result, name, parameters) library.need(name, #name);
    GCPACE_CPYTHON_FUNCTIONS(GCPACE_BIND)
#undef GCPACE_BIND
    library.need_variable(none, "_Py_NoneStruct");
    library.need_variable(ordinary_exception, "PyExc_Exception");
  }
};

inline constinit Api py;

// The most dead lists, and dictionaries, that Python keeps for reuse. Taking one of them does not
// count as making a container, so that many dead cycles could be made before anything is collected.
inline constexpr int kFreeListLength = 80;

// Owns a reference, which may be null. Each operation on null gives null, so that a chain of calls
// needs one check at its end. Needs the GIL.
class Ref {
 public:
  explicit Ref(Object* owned = nullptr) : object_(owned) {}
  static Ref borrow(Object* object) {
    py.Py_IncRef(object);
    return Ref(object);
  }
  Ref(const Ref&) = delete;
  Ref& operator=(const Ref&) = delete;
  ~Ref() { py.Py_DecRef(object_); }

  [[nodiscard]] Ref attribute(const char* name) const {
    return Ref(object_ != nullptr ? py.PyObject_GetAttrString(object_, name) : nullptr);
  }
  Ref operator()(Object* argument = nullptr) const {  // NOLINT(modernize-use-nodiscard)
    return Ref(object_ != nullptr ? py.PyObject_CallFunctionObjArgs(object_, argument, nullptr)
                                  : nullptr);
  }
  // An element of a tuple of integers, or -1.
  [[nodiscard]] long item(ssize_t index) const {
    Object* item = object_ != nullptr ? py.PyTuple_GetItem(object_, index) : nullptr;
    return item != nullptr ? py.PyLong_AsLong(item) : -1;
  }
  [[nodiscard]] bool is_true() const {
    return object_ != nullptr && py.PyObject_IsTrue(object_) == 1;
  }
  [[nodiscard]] Object* get() const { return object_; }
  Object* release() {
    Object* object = object_;
    object_ = nullptr;
    return object;
  }
  explicit operator bool() const { return object_ != nullptr; }

 private:
  Object* object_;
};

// Sets the program's pending exception aside, and drops any of ours.
class ExceptionGuard {
 public:
  ExceptionGuard() { py.PyErr_Fetch(&type_, &value_, &traceback_); }
  ExceptionGuard(const ExceptionGuard&) = delete;
  ExceptionGuard& operator=(const ExceptionGuard&) = delete;
  ~ExceptionGuard() {
    if (!passes_on_) py.PyErr_Restore(type_, value_, traceback_);
  }

  // Keeps the present exception after all, unless the program had one. Returns what a pending call
  // must then return.
  int pass_on() {
    passes_on_ = type_ == nullptr;
    return passes_on_ ? -1 : 0;
  }

 private:
  Object* type_ = nullptr;
  Object* value_ = nullptr;
  Object* traceback_ = nullptr;
  bool passes_on_ = false;
};

// A built-in module, made without `import`. That would run Python code: the program's import hooks
// would see it, and an exception from a signal handler could land in it and be lost.
inline Ref builtin_module(const char* name) {
  Object* modules = py.PyImport_GetModuleDict();
  const bool imported = py.PyDict_GetItemString(modules, name) != nullptr;
  if (imported) return Ref::borrow(py.PyDict_GetItemString(modules, name));
  const Ref imp = Ref::borrow(py.PyDict_GetItemString(modules, "_imp"));
  const Ref spec(py.PyModule_New("spec"));
  if (!spec || py.PyModule_AddStringConstant(spec.get(), "name", name) != 0) return Ref();
  Ref module = imp.attribute("create_builtin")(spec.get());
  if (!module || !imp.attribute("exec_builtin")(module.get())) return Ref();
  // Before 3.10 it registers itself, half made, where the program's own import would find it.
  if (py.PyDict_GetItemString(modules, name) != nullptr) py.PyDict_DelItemString(modules, name);
  return Ref(module.release());
}

}  // namespace gcpace::runtimes::cpython
