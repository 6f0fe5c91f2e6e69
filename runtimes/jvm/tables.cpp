#include "runtimes/jvm/tables.h"

namespace gcpace::runtimes::jvm {
namespace {

template <typename Value>
Value read_at(const char* entry, const uint64_t* offset) {
  return *reinterpret_cast<const Value*>(entry + *offset);
}

// The same member of another element of an array.
template <typename Value>
Value read_beside(const Value* member, uint64_t distance) {
  return read_at<Value>(reinterpret_cast<const char*>(member), &distance);
}

}  // namespace

char* Tables::find_field(std::string_view type, std::string_view name, char* object) const {
  const char* const* table = nullptr;
  const uint64_t* stride = nullptr;
  const uint64_t* type_at = nullptr;
  const uint64_t* name_at = nullptr;
  const uint64_t* is_static_at = nullptr;
  const uint64_t* address_at = nullptr;
  const uint64_t* offset_at = nullptr;
  if (!vm_.bind(table, "gHotSpotVMStructs") || *table == nullptr ||
      !vm_.bind(stride, "gHotSpotVMStructEntryArrayStride") || *stride == 0 ||
      !vm_.bind(type_at, "gHotSpotVMStructEntryTypeNameOffset") ||
      !vm_.bind(name_at, "gHotSpotVMStructEntryFieldNameOffset") ||
      !vm_.bind(is_static_at, "gHotSpotVMStructEntryIsStaticOffset") ||
      !vm_.bind(address_at, "gHotSpotVMStructEntryAddressOffset") ||
      !vm_.bind(offset_at, "gHotSpotVMStructEntryOffsetOffset")) {
    return nullptr;
  }
  for (const char* entry = *table; read_at<char*>(entry, type_at) != nullptr; entry += *stride) {
    if (type != read_at<char*>(entry, type_at) || name != read_at<char*>(entry, name_at)) continue;
    const bool is_static = read_at<int32_t>(entry, is_static_at) != 0;
    if (is_static != (object == nullptr)) return nullptr;
    return is_static ? read_at<char*>(entry, address_at)
                     : object + read_at<uint64_t>(entry, offset_at);
  }
  return nullptr;
}

int64_t Tables::offset_of(std::string_view type, std::string_view name) const {
  char object = 0;
  const char* field = find_field(type, name, &object);
  return field != nullptr ? field - &object : -1;
}

uint64_t Tables::size_of(std::string_view type) const {
  const char* const* table = nullptr;
  const uint64_t* stride = nullptr;
  const uint64_t* name_at = nullptr;
  const uint64_t* size_at = nullptr;
  if (!vm_.bind(table, "gHotSpotVMTypes") || *table == nullptr ||
      !vm_.bind(stride, "gHotSpotVMTypeEntryArrayStride") || *stride == 0 ||
      !vm_.bind(name_at, "gHotSpotVMTypeEntryTypeNameOffset") ||
      !vm_.bind(size_at, "gHotSpotVMTypeEntrySizeOffset")) {
    return 0;
  }
  for (const char* entry = *table; read_at<char*>(entry, name_at) != nullptr; entry += *stride) {
    if (type == read_at<char*>(entry, name_at)) return read_at<uint64_t>(entry, size_at);
  }
  return 0;
}

void* Tables::find_flag(std::string_view name) const {
  char* first = load(static_field<char*>("JVMFlag", "flags"));
  const auto* names = field<const char*>(first, "JVMFlag", "_name");
  const auto* addresses = field<void*>(first, "JVMFlag", "_addr");
  if (names == nullptr || addresses == nullptr) return nullptr;
  const uint64_t size = size_of("JVMFlag");
  const uint64_t end = size * load(static_field<size_t>("JVMFlag", "numFlags"));
  for (uint64_t distance = 0; distance < end; distance += size) {
    const char* found = read_beside(names, distance);
    if (found != nullptr && name == found) return read_beside(addresses, distance);
  }
  return nullptr;
}

const int64_t* Tables::counter(std::string_view name) const {
  char* prologue = load(static_field<char*>("PerfMemory", "_prologue"));
  const int32_t count = load(field<int32_t>(prologue, "PerfDataPrologue", "num_entries"));
  const int32_t start = load(field<int32_t>(prologue, "PerfDataPrologue", "entry_offset"));
  if (count == 0 || start == 0) return nullptr;
  char* first = prologue + start;
  const auto* lengths = field<int32_t>(first, "PerfDataEntry", "entry_length");
  const auto* names = field<int32_t>(first, "PerfDataEntry", "name_offset");
  const auto* values = field<int32_t>(first, "PerfDataEntry", "data_offset");
  if (lengths == nullptr || names == nullptr || values == nullptr) return nullptr;
  uint64_t distance = 0;
  for (int32_t index = 0; index < count; ++index) {
    // An entry is counted before it is written, and is zeros until then.
    const int32_t length = read_beside(lengths, distance);
    const int32_t value_at = read_beside(values, distance);
    if (length <= 0 || value_at == 0) break;
    const char* entry = first + distance;
    if (name == entry + read_beside(names, distance)) {
      return reinterpret_cast<const int64_t*>(entry + value_at);
    }
    distance += static_cast<uint64_t>(length);
  }
  return nullptr;
}

}  // namespace gcpace::runtimes::jvm
