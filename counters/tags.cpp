#include "counters/tags.h"

#include "counters/totals.h"
#include "platform/text.h"

namespace gcpace::counters {
namespace {

// 1 PiB. With every tag full, no sum overflows.
constexpr int64_t kMaxTagBytes = int64_t{1} << 50;

}  // namespace

int Tags::find_or_add(std::string_view name) {
  if (name.empty() || name.size() >= GCPACE_TAG_NAME_SIZE) return GCPACE_ERROR_INVALID;
  const int count = count_.load(std::memory_order_relaxed);
  for (int tag = 0; tag < count; ++tag) {
    if (text_in(tags_[tag].name) == name) return tag;
  }
  if (count == GCPACE_MAX_TAGS) return GCPACE_ERROR_FULL;
  TextWriter(tags_[count].name) << name;
  count_.store(count + 1, std::memory_order_release);
  return count;
}

int Tags::adjust(int tag, int64_t bytes) {
  if (!exists(tag)) return GCPACE_ERROR_UNKNOWN;
  Tag& entry = tags_[tag];
  int64_t current = entry.current_bytes.load(std::memory_order_relaxed);
  do {
    if (bytes < -current || bytes > kMaxTagBytes - current) return GCPACE_ERROR_INVALID;
  } while (!entry.current_bytes.compare_exchange_weak(current, current + bytes,
                                                      std::memory_order_relaxed));
  raise_to(entry.peak_bytes, current + bytes);
  return GCPACE_OK;
}

int Tags::read(int tag, gcpace_tag_stats& stats) const {
  if (!exists(tag)) return GCPACE_ERROR_UNKNOWN;
  TextWriter(stats.name) << text_in(tags_[tag].name);
  stats.current_bytes = tags_[tag].current_bytes.load(std::memory_order_relaxed);
  stats.peak_bytes = tags_[tag].peak_bytes.load(std::memory_order_relaxed);
  return GCPACE_OK;
}

Tags& tags() {
  static constinit Tags process_tags;
  return process_tags;
}

}  // namespace gcpace::counters
