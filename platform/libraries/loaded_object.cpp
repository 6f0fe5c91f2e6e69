#include "platform/libraries/loaded_object.h"

#include <dlfcn.h>
#include <sys/auxv.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <span>
#include <utility>

#include "platform/libraries/list_lock.h"
#include "platform/units.h"

// glibc has it from 2.35, and it is null elsewhere.
extern "C" [[gnu::weak]] int weak_find_object(const void*, void*) asm("_dl_find_object");

namespace gcpace::platform {
namespace {

constexpr ElfW(Half) kHiddenVersion = 0x8000;

// Raising it stalls a sampled allocation for longer behind a thread that is walking the list.
constexpr int64_t kListPatienceNs = 2 * kMillisecondNs;

// glibc's struct dl_find_object.
struct FoundObject {
  uint64_t flags;
  uintptr_t start;
  uintptr_t end;
  const link_map* map;
  std::array<uint64_t, 12> rest;
};

struct SymbolTables {
  const ElfW(Sym) * symbols = nullptr;
  const char* names = nullptr;
  const ElfW(Half) * versions = nullptr;
  const uint32_t* gnu_hash = nullptr;
  const uint32_t* sysv_hash = nullptr;
  bool wants_thread_local = false;

  SymbolTables(uintptr_t base, const ElfW(Dyn) * dynamic) {
    for (; dynamic->d_tag != DT_NULL; ++dynamic) {
      const void* table = table_at(base, *dynamic);
      if (dynamic->d_tag == DT_SYMTAB) symbols = static_cast<const ElfW(Sym)*>(table);
      if (dynamic->d_tag == DT_STRTAB) names = static_cast<const char*>(table);
      if (dynamic->d_tag == DT_VERSYM) versions = static_cast<const ElfW(Half)*>(table);
      if (dynamic->d_tag == DT_GNU_HASH) gnu_hash = static_cast<const uint32_t*>(table);
      if (dynamic->d_tag == DT_HASH) sysv_hash = static_cast<const uint32_t*>(table);
    }
  }

  [[nodiscard]] bool defines(uint32_t index, const char* name) const {
    const ElfW(Sym)& symbol = symbols[index];
    return symbol.st_shndx != SHN_UNDEF &&
           (ELF64_ST_TYPE(symbol.st_info) == STT_TLS) == wants_thread_local &&
           (versions == nullptr || (versions[index] & kHiddenVersion) == 0) &&
           std::strcmp(names + symbol.st_name, name) == 0;
  }

  [[nodiscard]] const uint32_t* gnu_buckets() const {
    return gnu_hash + 4 + gnu_hash[2] * (sizeof(ElfW(Addr)) / sizeof(uint32_t));
  }

  [[nodiscard]] const ElfW(Sym) * find_by_gnu_hash(const char* name) const {
    uint32_t hash = 5381;
    for (const char* at = name; *at != '\0'; ++at) hash = hash * 33 + static_cast<uint8_t>(*at);
    const uint32_t bucket_count = gnu_hash[0];
    const uint32_t first_hashed = gnu_hash[1];
    if (bucket_count == 0) return nullptr;
    const uint32_t* buckets = gnu_buckets();
    uint32_t index = buckets[hash % bucket_count];
    if (index == 0 || index < first_hashed) return nullptr;
    for (const uint32_t* link = buckets + bucket_count + (index - first_hashed);; ++link, ++index) {
      if ((*link | 1) == (hash | 1) && defines(index, name)) return &symbols[index];
      if ((*link & 1) != 0) return nullptr;
    }
  }

  [[nodiscard]] const ElfW(Sym) * find_by_sysv_hash(const char* name) const {
    uint32_t hash = 0;
    for (const char* at = name; *at != '\0'; ++at) {
      hash = (hash << 4) + static_cast<uint8_t>(*at);
      hash = (hash ^ ((hash >> 24) & 0xF0)) & 0x0FFFFFFF;
    }
    const uint32_t bucket_count = sysv_hash[0];
    if (bucket_count == 0) return nullptr;
    const uint32_t* buckets = sysv_hash + 2;
    for (uint32_t at = buckets[hash % bucket_count]; at != 0; at = buckets[bucket_count + at]) {
      if (defines(at, name)) return &symbols[at];
    }
    return nullptr;
  }

  // Only the hash tables tell how many symbols there are.
  [[nodiscard]] uint32_t count() const {
    if (symbols == nullptr || names == nullptr) return 0;
    if (gnu_hash == nullptr) return sysv_hash != nullptr ? sysv_hash[1] : 0;
    const uint32_t* buckets = gnu_buckets();
    uint32_t index = gnu_hash[0] > 0 ? *std::max_element(buckets, buckets + gnu_hash[0]) : 0;
    if (index == 0 || index < gnu_hash[1]) return 0;
    while ((buckets[gnu_hash[0] + index - gnu_hash[1]] & 1) == 0) ++index;
    return index + 1;
  }

  [[nodiscard]] const ElfW(Sym) * find(const char* name) const {
    if (symbols == nullptr || names == nullptr) return nullptr;
    if (gnu_hash != nullptr) return find_by_gnu_hash(name);
    return sysv_hash != nullptr ? find_by_sysv_hash(name) : nullptr;
  }
};

std::span<const ElfW(Phdr)> segments_of(const dl_phdr_info& info) {
  return {info.dlpi_phdr, info.dlpi_phnum};
}

// Shows `visit` each object in load order, until it returns true.
template <typename Visit>
void walk(Visit visit) {
  bool is_program = true;
  auto step = [&](const dl_phdr_info& info) {
    // musl gives the program a name.
    const char* path = std::exchange(is_program, false) ? "" : info.dlpi_name;
    return std::ranges::any_of(segments_of(info), [&](const ElfW(Phdr) & segment) {
      const auto* dynamic = reinterpret_cast<const ElfW(Dyn)*>(info.dlpi_addr + segment.p_vaddr);
      return segment.p_type == PT_DYNAMIC &&
             visit(LoadedObject(path, info.dlpi_addr, dynamic), info);
    });
  };
  dl_iterate_phdr(
      [](dl_phdr_info* info, size_t /*size*/, void* argument) {
        return static_cast<int>((*static_cast<decltype(step)*>(argument))(*info));
      },
      &step);
}

// From the start of its first segment to the end of its last.
AddressRange addresses_of(const dl_phdr_info& info) {
  uintptr_t start = UINTPTR_MAX;
  uintptr_t end = 0;
  for (const ElfW(Phdr) & segment : segments_of(info)) {
    if (segment.p_type != PT_LOAD) continue;
    start = std::min(start, segment.p_vaddr);
    end = std::max(end, segment.p_vaddr + segment.p_memsz);
  }
  return {info.dlpi_addr + start, end - start};
}

std::optional<LoadedObject> look_up(const void* address, int64_t patience_ns) {
  if (weak_find_object != nullptr) {
    FoundObject found;
    if (weak_find_object(address, &found) != 0) return LoadedObject{};
    return LoadedObject{found.map->l_name, found.map->l_addr, found.map->l_ld};
  }
  const ListLock lock(patience_ns);
  if (!lock) return {};
  LoadedObject found;
  walk([&](const LoadedObject& object, const dl_phdr_info& info) {
    if (addresses_of(info).contains(reinterpret_cast<uintptr_t>(address))) found = object;
    return static_cast<bool>(found);
  });
  return found;
}

}  // namespace

LoadedObject LoadedObject::containing(const void* address) {
  return look_up(address, kListPatienceNs).value_or(LoadedObject{});
}

std::optional<LoadedObject> LoadedObject::try_containing(const void* address) {
  return look_up(address, 0);
}

LoadedObject LoadedObject::ours() {
  return find_object([](const LoadedObject& object) { return object.dynamic_ == _DYNAMIC; });
}

const ElfW(Sym) * LoadedObject::symbol_of(const char* name) const {
  return *this ? SymbolTables(base_, dynamic_).find(name) : nullptr;
}

void* LoadedObject::find(const char* name) const {
  const ElfW(Sym)* symbol = symbol_of(name);
  if (symbol == nullptr) return nullptr;
  void* address = reinterpret_cast<void*>(base_ + symbol->st_value);
  if (ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC) return address;
  return reinterpret_cast<void* (*)(uint64_t, const void*)>(address)(getauxval(AT_HWCAP), nullptr);
}

void* LoadedObject::find_function_ending(std::string_view ending) const {
  if (dynamic_ == nullptr) return nullptr;
  const SymbolTables tables(base_, dynamic_);
  for (const ElfW(Sym) & symbol : std::span(tables.symbols, tables.count())) {
    if (symbol.st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol.st_info) != STT_FUNC) continue;
    const std::string_view name = tables.names + symbol.st_name;
    if (name.ends_with(ending)) return reinterpret_cast<void*>(base_ + symbol.st_value);
  }
  return nullptr;
}

AddressRange LoadedObject::extent_of(const char* name) const {
  const ElfW(Sym)* symbol = symbol_of(name);
  if (symbol == nullptr) return {};
  return {base_ + symbol->st_value, symbol->st_size};
}

std::optional<ThreadVariable> LoadedObject::find_thread_variable(const char* name) const {
  if (!*this) return {};
  SymbolTables tables(base_, dynamic_);
  tables.wants_thread_local = true;
  const ElfW(Sym)* symbol = tables.find(name);
  if (symbol == nullptr) return {};
  const AddressRange storage = thread_storage();
  if (storage.start == 0) return {};
  return ThreadVariable{static_cast<ptrdiff_t>(
      storage.start + symbol->st_value - reinterpret_cast<uintptr_t>(__builtin_thread_pointer()))};
}

bool LoadedObject::has_in_thread_storage(const void* address) const {
  return thread_storage().contains(reinterpret_cast<uintptr_t>(address));
}

AddressRange LoadedObject::thread_storage() const {
  AddressRange storage;
  walk([&](const LoadedObject& object, const dl_phdr_info& info) {
    if (object != *this) return false;
    for (const ElfW(Phdr) & segment : segments_of(info)) {
      if (segment.p_type != PT_TLS || info.dlpi_tls_data == nullptr) continue;
      storage = {reinterpret_cast<uintptr_t>(info.dlpi_tls_data), segment.p_memsz};
    }
    return true;
  });
  return storage;
}

// dladdr waits for a dlopen that is under way.
bool is_relocated(const void* address) {
  Dl_info ignored;
  return weak_find_object != nullptr ? static_cast<bool>(LoadedObject::containing(address))
                                     : dladdr(address, &ignored) != 0;
}

LoadedObject find_object(bool (*accept)(const LoadedObject&, void*), void* context) {
  LoadedObject found;
  walk([&](const LoadedObject& object, const dl_phdr_info& /*info*/) {
    if (accept(object, context)) found = object;
    return static_cast<bool>(found);
  });
  return found;
}

LoadedObject first_defining(const char* name) {
  return find_object([name](const LoadedObject& object) { return object.find(name) != nullptr; });
}

LoadedObject next_defining(const char* name) {
  const LoadedObject ours = LoadedObject::ours();
  LoadedObject earlier;
  bool passed_ours = false;
  const LoadedObject later = find_object([&](const LoadedObject& object) {
    if (object == ours) {
      passed_ours = true;
      return false;
    }
    if (!passed_ours && earlier) return false;
    if (object.find(name) == nullptr) return false;
    if (!passed_ours) earlier = object;
    return passed_ours;
  });
  return later ? later : earlier;
}

constinit AddressRange g_dynamic_loader;

// By a symbol, because AT_BASE is 0 when the loader is run as a command.
void find_dynamic_loader() {
  walk([](const LoadedObject& object, const dl_phdr_info& info) {
    if (object.find("_dl_allocate_tls") == nullptr) return false;
    g_dynamic_loader = addresses_of(info);
    return true;
  });
}

}  // namespace gcpace::platform
