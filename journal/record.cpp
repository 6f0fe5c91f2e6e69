#include "journal/record.h"

#include <bit>
#include <type_traits>

#include "counters/gc_overhead.h"
#include "options/settings.h"

namespace gcpace::journal {
namespace {

// What stands for an optional field that is empty.
constexpr int64_t kAbsent = INT64_MIN;

template <typename Value>
constexpr bool kIsOptional = requires(Value value) {
  value.has_value();
};

class Packer {
 public:
  template <typename... Values>
  void operator()(Values&... values) {
    (put(values), ...);
  }
  Fields fields{};

 private:
  template <typename Value>
  void put(Value& value) {
    if constexpr (kIsOptional<Value>) {
      const size_t first = next_;
      auto contained = value.value_or(typename Value::value_type{});
      put(contained);
      if (!value) fields[first] = kAbsent;
    } else if constexpr (std::is_class_v<Value>) {
      list_fields(value, *this);
    } else if constexpr (std::is_floating_point_v<Value>) {
      fields[next_++] = std::bit_cast<int64_t>(value + 0.0);  // Minus zero would read as absent.
    } else {
      fields[next_++] = static_cast<int64_t>(value);
    }
  }

  size_t next_ = 0;
};

class Unpacker {
 public:
  // The fields in the mask `large` may be up to `most`. No sum of the others can soon overflow.
  Unpacker(const Fields& fields, uint32_t large, int64_t most)
      : fields_(fields), large_(large), most_(most) {}
  template <typename... Values>
  void operator()(Values&... values) {
    (take(values), ...);
  }
  [[nodiscard]] bool is_valid() const { return is_valid_; }

 private:
  template <typename Value>
  void take(Value& value) {
    if constexpr (kIsOptional<Value>) {
      const bool was_valid = is_valid_;
      const bool is_absent = fields_[next_] == kAbsent;
      take(value.emplace());
      if (is_absent) value.reset();
      is_valid_ = is_absent ? was_valid : is_valid_;
    } else if constexpr (std::is_class_v<Value>) {
      list_fields(value, *this);
    } else {
      const int64_t most = (large_ >> next_ & 1) != 0 ? most_ : options::kMostBytes;
      take_number(value, fields_[next_++], most);
    }
  }

  template <typename Value>
  void take_number(Value& value, int64_t word, int64_t most) {
    if constexpr (std::is_floating_point_v<Value>) {
      value = std::bit_cast<double>(word);
      is_valid_ &= value >= -policy::real(most) && value <= policy::real(most);
    } else if constexpr (std::is_same_v<Value, int64_t>) {
      value = word;
      is_valid_ &= word >= -most && word <= most;
    } else {
      const bool fits = word >= 0 && word <= static_cast<int64_t>(highest(Value{}));
      value = static_cast<Value>(fits ? word : 0);
      is_valid_ &= fits;
    }
  }

  const Fields& fields_;
  uint32_t large_;
  int64_t most_;
  size_t next_ = 0;
  bool is_valid_ = true;
};

template <typename Value>
Fields pack(Value value) {
  Packer packer;
  packer(value);
  return packer.fields;
}

template <typename Value>
std::optional<Value> unpack(const Fields& fields) {
  Value value;
  Unpacker unpacker(fields, UINT32_MAX, INT64_MAX);
  unpacker(value);
  return unpacker.is_valid() ? std::optional(value) : std::nullopt;
}

// The clock, and the sizes that can stand for "no bound".
uint32_t large_fields(const engine::Counted& /*event*/) { return 0b1; }
uint32_t large_fields(const engine::Described& /*event*/) { return 0b1; }
uint32_t large_fields(const engine::Released& /*event*/) { return 0b10; }
uint32_t large_fields(const engine::Configured& /*event*/) { return UINT32_MAX; }
uint32_t large_fields(const auto& /*event*/) { return 0; }

// What the rules divide by, index with or clamp to.
bool are_usable(const policy::Knobs& knobs) {
  return knobs.limit_bytes > 0 && knobs.limit_bytes < policy::kNeverBytes / 2 &&
         knobs.max_pause_ns >= 0 && knobs.idle_delay_ns >= 0 && knobs.gc_cpu_window > 0 &&
         knobs.gc_cpu_window <= counters::GcOverhead::kMaxWindow && knobs.heap_min_bytes > 0 &&
         knobs.heap_min_bytes <= knobs.heap_max_bytes;
}

template <size_t... kIndex>
engine::Event blank_event(size_t index, std::index_sequence<kIndex...> /*indexes*/) {
  static constexpr std::array kBlanks{engine::Event(std::in_place_index<kIndex>)...};
  return kBlanks[index];
}

}  // namespace

Fields fields_of(const engine::Event& event) {
  Fields fields;
  engine::visit_event(event, [&](const auto& happened) { fields = pack(happened); });
  return fields;
}
Fields fields_of(const engine::Actions& actions) { return pack(actions); }
Fields fields_of(const Start& start) { return pack(start); }

std::optional<engine::Event> event_from(size_t index, const Fields& fields) {
  engine::Event event =
      blank_event(index, std::make_index_sequence<std::variant_size_v<engine::Event>>());
  bool is_valid = false;
  engine::visit_event(event, [&](auto& happened) {
    Unpacker unpacker(fields, large_fields(happened), policy::kNeverBytes);
    unpacker(happened);
    is_valid = unpacker.is_valid();
  });
  const auto* settings = std::get_if<engine::Configured>(&event);
  if (!is_valid || (settings != nullptr && !are_usable(settings->knobs))) return {};
  return event;
}
std::optional<engine::Actions> actions_from(const Fields& fields) {
  return unpack<engine::Actions>(fields);
}
std::optional<Start> start_from(const Fields& fields) { return unpack<Start>(fields); }

size_t words_in_record(int64_t mask) {
  return 2 + static_cast<size_t>(std::popcount(static_cast<uint32_t>(mask)));
}

// Differences wrap around, so that every pair of values has one.
std::span<const int64_t> Differences::encode(size_t tag, const Fields& fields, Words& words) {
  size_t count = 2;
  uint32_t mask = 0;
  for (size_t field = 0; field < fields.size(); ++field) {
    if (fields[field] == last_[tag][field]) continue;
    mask |= uint32_t{1} << field;
    words[count++] = static_cast<int64_t>(static_cast<uint64_t>(fields[field]) -
                                          static_cast<uint64_t>(last_[tag][field]));
  }
  words[0] = static_cast<int64_t>(tag);
  words[1] = mask;
  last_[tag] = fields;
  return std::span(words).first(count);
}

bool Differences::decode(std::span<const int64_t> words) {
  if (words.size() < 2 || static_cast<uint64_t>(words[0]) >= kTags ||
      static_cast<uint64_t>(words[1]) > UINT32_MAX || words.size() != words_in_record(words[1])) {
    return false;
  }
  if (words[0] == kStartTag) clear();
  Fields& fields = last_[static_cast<size_t>(words[0])];
  size_t next = 2;
  for (size_t field = 0; field < fields.size(); ++field) {
    if ((words[1] >> field & 1) == 0) continue;
    fields[field] = static_cast<int64_t>(static_cast<uint64_t>(fields[field]) +
                                         static_cast<uint64_t>(words[next++]));
  }
  return true;
}

}  // namespace gcpace::journal
