#include "platform/libraries/loaded_object.h"

#include <dlfcn.h>
#include <sys/auxv.h>

#include <algorithm>
#include <cstring>
#include <span>

namespace gcpace::platform {
namespace {

constexpr ElfW(Half) kHiddenVersion = 0x8000;

struct SymbolTables {
  const ElfW(Sym) * symbols = nullptr;
  const char* names = nullptr;
  const ElfW(Half) * versions = nullptr;
  const uint32_t* gnu_hash = nullptr;
  const uint32_t* sysv_hash = nullptr;
  bool wants_thread_local = false;

  SymbolTables(uintptr_t base, const ElfW(Dyn) * dynamic) {
    for (; dynamic->d_tag != DT_NULL; ++dynamic) {
      // The loader relocates these entries only where it can write to them.
      const uintptr_t value = dynamic->d_un.d_ptr;
      const auto* table = reinterpret_cast<const void*>(value < base ? value + base : value);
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

  [[nodiscard]] const ElfW(Sym) * find_by_gnu_hash(const char* name) const {
    uint32_t hash = 5381;
    for (const char* at = name; *at != '\0'; ++at) hash = hash * 33 + static_cast<uint8_t>(*at);
    const uint32_t bucket_count = gnu_hash[0];
    const uint32_t first_hashed = gnu_hash[1];
    if (bucket_count == 0) return nullptr;
    const uint32_t* buckets = gnu_hash + 4 + gnu_hash[2] * (sizeof(ElfW(Addr)) / sizeof(uint32_t));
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

  // GNU's table leaves out what is not defined, and the linker puts those symbols first.
  [[nodiscard]] bool needs(const char* name) const {
    if (symbols == nullptr || names == nullptr) return false;
    const uint32_t* table = gnu_hash != nullptr ? gnu_hash : sysv_hash;
    return table != nullptr &&
           std::ranges::any_of(std::span(symbols, table[1]), [&](const ElfW(Sym) & symbol) {
             return symbol.st_shndx == SHN_UNDEF && std::strcmp(names + symbol.st_name, name) == 0;
           });
  }

  [[nodiscard]] const ElfW(Sym) * find(const char* name) const {
    if (symbols == nullptr || names == nullptr) return nullptr;
    if (gnu_hash != nullptr) return find_by_gnu_hash(name);
    return sysv_hash != nullptr ? find_by_sysv_hash(name) : nullptr;
  }
};

struct Search {
  bool (*accept)(const LoadedObject&, void*);
  void* context;
  LoadedObject found;
};

int visit_object(dl_phdr_info* info, size_t /*size*/, void* argument) {
  auto& search = *static_cast<Search*>(argument);
  for (const ElfW(Phdr) & segment : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
    if (segment.p_type != PT_DYNAMIC) continue;
    const LoadedObject object(
        info->dlpi_name, info->dlpi_addr,
        reinterpret_cast<const ElfW(Dyn)*>(info->dlpi_addr + segment.p_vaddr));
    if (search.accept(object, search.context)) search.found = object;
  }
  return search.found ? 1 : 0;
}

}  // namespace

LoadedObject LoadedObject::containing(const void* address) {
  dl_find_object found;
  if (_dl_find_object(const_cast<void*>(address), &found) != 0) return {};
  const link_map& map = *found.dlfo_link_map;
  return {map.l_name, map.l_addr, map.l_ld};
}

LoadedObject LoadedObject::ours() {
  return find_object([](const LoadedObject& object) { return object.dynamic_ == _DYNAMIC; });
}

void* LoadedObject::find(const char* name) const {
  const ElfW(Sym)* symbol = *this ? SymbolTables(base_, dynamic_).find(name) : nullptr;
  if (symbol == nullptr) return nullptr;
  void* address = reinterpret_cast<void*>(base_ + symbol->st_value);
  if (ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC) return address;
  return reinterpret_cast<void* (*)(uint64_t, const void*)>(address)(getauxval(AT_HWCAP), nullptr);
}

AddressRange LoadedObject::extent_of(const char* name) const {
  const ElfW(Sym)* symbol = *this ? SymbolTables(base_, dynamic_).find(name) : nullptr;
  if (symbol == nullptr) return {};
  return {base_ + symbol->st_value, symbol->st_size};
}

bool LoadedObject::imports(const char* name) const {
  return *this && SymbolTables(base_, dynamic_).needs(name);
}

std::optional<ThreadVariable> LoadedObject::find_thread_variable(const char* name) const {
  if (!*this) return {};
  SymbolTables tables(base_, dynamic_);
  tables.wants_thread_local = true;
  const ElfW(Sym)* symbol = tables.find(name);
  if (symbol == nullptr) return {};
  struct Question {
    uintptr_t base;
    char* storage = nullptr;
  } question{base_};
  const auto answer = [](dl_phdr_info* info, size_t /*size*/, void* argument) {
    auto& [base, storage] = *static_cast<Question*>(argument);
    if (info->dlpi_addr == base) storage = static_cast<char*>(info->dlpi_tls_data);
    return static_cast<int>(info->dlpi_addr == base);
  };
  dl_iterate_phdr(answer, &question);
  if (question.storage == nullptr) return {};
  return ThreadVariable{question.storage + symbol->st_value -
                        static_cast<char*>(__builtin_thread_pointer())};
}

bool LoadedObject::has_in_thread_storage(const void* address) const {
  struct Question {
    uintptr_t base;
    uintptr_t address;
  } question{base_, reinterpret_cast<uintptr_t>(address)};
  const auto holds = [](dl_phdr_info* info, size_t /*size*/, void* argument) {
    const auto& [base, wanted] = *static_cast<Question*>(argument);
    const uintptr_t offset = wanted - reinterpret_cast<uintptr_t>(info->dlpi_tls_data);
    const auto covers = [offset](const ElfW(Phdr) & segment) {
      return segment.p_type == PT_TLS && offset < segment.p_memsz;
    };
    return static_cast<int>(
        info->dlpi_addr == base && info->dlpi_tls_data != nullptr &&
        std::ranges::any_of(std::span(info->dlpi_phdr, info->dlpi_phnum), covers));
  };
  return dl_iterate_phdr(holds, &question) != 0;
}

LoadedObject find_object(bool (*accept)(const LoadedObject&, void*), void* context) {
  Search search{accept, context, {}};
  dl_iterate_phdr(visit_object, &search);
  return search.found;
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
  dl_find_object found;
  void* inside = first_defining("_dl_allocate_tls").find("_dl_allocate_tls");
  if (_dl_find_object(inside, &found) != 0) return;
  const auto start = reinterpret_cast<uintptr_t>(found.dlfo_map_start);
  g_dynamic_loader = {start, reinterpret_cast<uintptr_t>(found.dlfo_map_end) - start};
}

}  // namespace gcpace::platform
