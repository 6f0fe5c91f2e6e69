// Symbol lookup that reads the loader's tables directly. Unlike dlsym it never allocates, leaves
// the host's dlerror alone, and sees libraries that were loaded with local scope. Any thread.
#pragma once

#include <link.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace gcpace::platform {

struct AddressRange {
  uintptr_t start = 0;
  uintptr_t size = 0;

  [[nodiscard]] bool contains(uintptr_t address) const { return address - start < size; }
};

// What an entry of an object's dynamic section points to. The loader relocates those only where it
// can write to them, and gVisor's vDSO is linked for the kernel's half, which is above any base.
inline const void* table_at(uintptr_t base, const ElfW(Dyn) & entry) {
  const uintptr_t value = entry.d_un.d_ptr;
  const bool is_absolute = value >= base && static_cast<intptr_t>(value) >= 0;
  return reinterpret_cast<const void*>(is_absolute ? value : value + base);
}

// A thread-local variable that lies at the same distance from every thread's pointer.
struct ThreadVariable {
  ptrdiff_t offset = 0;

  [[nodiscard]] void* for_this_thread() const {
    return static_cast<char*>(__builtin_thread_pointer()) + offset;
  }
};

class LoadedObject {
 public:
  constexpr LoadedObject() = default;
  LoadedObject(const char* path, uintptr_t base, const ElfW(Dyn) * dynamic)
      : path_(path), base_(base), dynamic_(dynamic) {}

  // The object that holds `address`. It must stay loaded while the result is in use, which holds
  // for any object with a frame on the caller's stack. Lock-free from glibc 2.35. Before that it
  // waits briefly for the loader's list lock, and finds none if it does not get that.
  static LoadedObject containing(const void* address);
  // The same with no wait for that lock, and no answer if it is taken.
  static std::optional<LoadedObject> try_containing(const void* address);
  // The object that gcpace's own code is in.
  static LoadedObject ours();

  // The default version of a function or variable that this object defines, or null. Lock-free.
  [[nodiscard]] void* find(const char* name) const;
  // The same for a function whose name is that, after any prefix. It reads every name.
  [[nodiscard]] void* find_function_ending(std::string_view ending) const;
  // Its entry in the table that lookups read.
  [[nodiscard]] const ElfW(Sym) * symbol_of(const char* name) const;
  // The bytes that such a function or variable takes, or none.
  [[nodiscard]] AddressRange extent_of(const char* name) const;

  template <typename Pointer>
  bool bind(Pointer& pointer, const char* name) const {
    pointer = reinterpret_cast<Pointer>(find(name));
    return pointer != nullptr;
  }

  // Only for an object that came with the program. Takes the loader's list lock.
  [[nodiscard]] std::optional<ThreadVariable> find_thread_variable(const char* name) const;

  // Whether that is one of its thread-local variables, for this thread. Takes the loader's list
  // lock.
  [[nodiscard]] bool has_in_thread_storage(const void* address) const;

  [[nodiscard]] uintptr_t offset_of(const void* address) const {
    return reinterpret_cast<uintptr_t>(address) - base_;
  }

  // Empty for the main program.
  [[nodiscard]] const char* path() const { return path_; }
  explicit operator bool() const { return dynamic_ != nullptr; }
  bool operator==(const LoadedObject& other) const { return dynamic_ == other.dynamic_; }

 private:
  [[nodiscard]] AddressRange thread_storage() const;

  const char* path_ = "";
  uintptr_t base_ = 0;
  const ElfW(Dyn) * dynamic_ = nullptr;
};

// Whether the code at that address can run yet: an object is listed before it is relocated. Not in
// a hook.
bool is_relocated(const void* address);

// The first object in load order that `accept` takes. Holds the loader's list lock meanwhile.
LoadedObject find_object(bool (*accept)(const LoadedObject&, void*), void* context);

template <typename Accept>
LoadedObject find_object(Accept accept) {
  return find_object([](const LoadedObject& object,
                        void* context) -> bool { return (*static_cast<Accept*>(context))(object); },
                     &accept);
}

// The first object that defines `name`.
LoadedObject first_defining(const char* name);
// The first one after ours, as with RTLD_NEXT; failing that, the first one other than ours.
LoadedObject next_defining(const char* name);

// The dynamic loader's addresses. Empty until find_dynamic_loader() has run, and on musl, whose
// loader does not call our malloc.
[[gnu::visibility("hidden")]] extern constinit AddressRange g_dynamic_loader;

void find_dynamic_loader();

inline bool in_dynamic_loader(const void* address) {
  return reinterpret_cast<uintptr_t>(address) - g_dynamic_loader.start < g_dynamic_loader.size;
}

}  // namespace gcpace::platform
