// The journal's format, which docs/formats.md states. Each event, and each change in the engine's
// actions, is one record of 64-bit words: a tag, a mask of the fields that differ from the last
// record of that tag, and the difference for each of those. Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "journal/fields.h"

namespace gcpace::journal {

// An event's tag is the third of these plus its place in engine::Event. The actions come before the
// event that they answer.
enum Tag : uint8_t { kStartTag, kActionsTag, kFirstEventTag };

using Fields = std::array<int64_t, 32>;

// None of these can fail on the way in. On the way out, they refuse a value that no run can give.
Fields fields_of(const engine::Event& event);
Fields fields_of(const engine::Actions& actions);
Fields fields_of(const Start& start);
std::optional<engine::Event> event_from(size_t index, const Fields& fields);
std::optional<engine::Actions> actions_from(const Fields& fields);
std::optional<Start> start_from(const Fields& fields);

// The last fields of each tag, which the writer and the reader both keep.
class Differences {
 public:
  using Words = std::array<int64_t, 2 + Fields{}.size()>;
  static constexpr size_t kTags = kFirstEventTag + std::variant_size_v<engine::Event>;

  // Returns the part of `words` that it has filled.
  std::span<const int64_t> encode(size_t tag, const Fields& fields, Words& words);
  // False if it is not a whole record of a known tag.
  bool decode(std::span<const int64_t> words);
  [[nodiscard]] const Fields& last(size_t tag) const { return last_[tag]; }
  void clear() { last_ = {}; }

 private:
  std::array<Fields, kTags> last_{};
};

// The length of the record that has this mask.
size_t words_in_record(int64_t mask);

}  // namespace gcpace::journal
