#include "counters/tags.h"

#include "counters/totals.h"
#include "platform/text.h"

namespace gcpace::counters {
namespace {

// 1 PiB. With every tag full, no sum overflows.
constexpr int64_t kMaxTagBytes = int64_t{1} << 50;

// A share may come back up by this much before the peak is looked at again. The peak of a tag that
// several threads use can be short by that much for each, and lowering it makes them meet more.
constexpr int64_t kPeakSlackBytes = int64_t{512} << 10;

constinit std::atomic<size_t> g_threads{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local size_t t_thread_number = 0;  // From 1.

size_t shards_in_use(size_t most) { return std::min(g_threads.load(), most); }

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

int64_t Tags::Share::take(int64_t bytes, int64_t least_bytes) {
  uint64_t seen = removed.load(std::memory_order_relaxed);
  int64_t left = 0;
  int64_t taken = 0;
  do {
    left = static_cast<int64_t>(added - seen);
    if (left < least_bytes) return 0;
    taken = std::min(bytes, left);
  } while (!removed.compare_exchange_weak(seen, seen + taken));
  if (const int64_t most = left - taken + kPeakSlackBytes; noted_bytes > most) {
    noted_bytes.store(most, std::memory_order_relaxed);
  }
  return taken;
}

Tags::Share& Tags::own_share(int tag) {
  if (t_thread_number == 0) t_thread_number = ++g_threads;
  return shards_[(t_thread_number - 1) % kShards][tag];
}

uint64_t Tags::sum(int tag, std::atomic<uint64_t> Share::*count) const {
  uint64_t total = 0;
  for (size_t shard = 0; shard < shards_in_use(kShards); ++shard)
    total += shards_[shard][tag].*count;
  return total;
}

int64_t Tags::most_bytes(int tag) const {
  const uint64_t removed = sum(tag, &Share::removed);
  return static_cast<int64_t>(sum(tag, &Share::added) - removed);
}

int64_t Tags::least_bytes(int tag) const {
  const uint64_t added = sum(tag, &Share::added);
  return std::max<int64_t>(static_cast<int64_t>(added - sum(tag, &Share::removed)), 0);
}

int Tags::add(int tag, int64_t bytes) {
  Share& own = own_share(tag);
  const bool is_noted = bytes <= own.noted_bytes - own.balance();
  if (!is_noted && bytes > kMaxTagBytes - least_bytes(tag)) return GCPACE_ERROR_INVALID;
  own.added += bytes;
  if (is_noted) return GCPACE_OK;
  own.noted_bytes.store(own.balance(), std::memory_order_relaxed);
  raise_to(tags_[tag].peak_bytes, least_bytes(tag));
  return GCPACE_OK;
}

int Tags::remove(int tag, int64_t bytes) {
  Share& own = own_share(tag);
  if (own.take(bytes, bytes) == bytes) return GCPACE_OK;
  // Other threads have added them, if anybody has.
  if (bytes > most_bytes(tag)) return GCPACE_ERROR_INVALID;
  for (size_t shard = 0; shard < shards_in_use(kShards) && bytes > 0; ++shard) {
    bytes -= shards_[shard][tag].take(bytes, 1);
  }
  if (bytes > 0) own.removed += bytes;  // They moved between shards meanwhile.
  return GCPACE_OK;
}

int Tags::adjust(int tag, int64_t bytes) {
  if (!exists(tag)) return GCPACE_ERROR_UNKNOWN;
  return bytes >= 0 ? add(tag, bytes) : remove(tag, -bytes);
}

int Tags::read(int tag, gcpace_tag_stats& stats) const {
  if (!exists(tag)) return GCPACE_ERROR_UNKNOWN;
  TextWriter(stats.name) << text_in(tags_[tag].name);
  stats.current_bytes = least_bytes(tag);
  stats.peak_bytes = std::max(tags_[tag].peak_bytes.load(), stats.current_bytes);
  return GCPACE_OK;
}

int64_t Tags::current_bytes() const {
  int64_t bytes = 0;
  for (int tag = 0; exists(tag); ++tag) bytes += least_bytes(tag);
  return bytes;
}

Tags& tags() {
  static constinit Tags process_tags;
  return process_tags;
}

}  // namespace gcpace::counters
