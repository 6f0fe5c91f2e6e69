// The C API through gcpace::core, where tagged bytes are the only bytes.
#include <gtest/gtest.h>

#include <atomic>
#include <thread>
#include <vector>

#include "gcpace.h"
#include "platform/clock.h"
#include "platform/sync.h"

namespace gcpace {
namespace {

template <typename Struct>
Struct sized() {
  Struct value{};
  value.size = sizeof value;
  return value;
}

gcpace_stats stats() {
  auto now = sized<gcpace_stats>();
  gcpace_get_stats(&now);
  return now;
}

void burn_cpu(int64_t duration_ns) {
  const int64_t end_ns = platform::thread_cpu_ns() + duration_ns;
  while (platform::thread_cpu_ns() < end_ns) {
  }
}

class Api : public testing::Test {
 protected:
  void SetUp() override {
    set("policy", "fixed");
    set("limit", "8M");
    set("memory-limit", "none");
  }
  void TearDown() override {
    gcpace_unregister_runtime();
    gcpace_set_auto_compact(0);
    collect();
  }

  static void set(const char* key, const char* value) {
    ASSERT_EQ(gcpace_set_option(key, value, nullptr, 0), GCPACE_OK) << key;
  }
  int listen(uint32_t flags) {
    auto runtime = sized<gcpace_runtime>();
    runtime.flags = flags;
    runtime.context = this;
    runtime.on_request = [](const gcpace_request* request, void* context) {
      auto& self = *static_cast<Api*>(context);
      self.heard_ = *request;
      self.heard_on_ = std::this_thread::get_id();
      ++self.calls_;
    };
    return gcpace_register_runtime(&runtime);
  }
  void grow(int64_t mib) const {
    for (; mib > 0; --mib) gcpace_add_bytes(tag_, kMiB);
  }
  void release() const {
    auto held = sized<gcpace_tag_stats>();
    gcpace_get_tag_stats(tag_, &held);
    gcpace_remove_bytes(tag_, held.current_bytes);
  }
  void collect(int kind = GCPACE_MAJOR) const {
    gcpace_collection_begin(kind);
    release();
    gcpace_collection_end();
  }

  const int tag_ = gcpace_tag("test");
  std::atomic<int> calls_{0};
  gcpace_request heard_{};
  std::thread::id heard_on_;
};

TEST_F(Api, ARequestSaysWhyAndWhichKindAndEndsWithItsCollection) {
  set("policy", "ruby");
  listen(GCPACE_HAS_GENERATIONS | GCPACE_NO_HELPER);
  const gcpace_stats before = stats();
  grow(8);
  EXPECT_EQ(gcpace_poll(), GCPACE_NONE);
  grow(1);
  EXPECT_EQ(gcpace_poll(), GCPACE_MINOR);
  EXPECT_EQ(heard_.reason, GCPACE_REASON_LIMIT);
  EXPECT_EQ(heard_.increase_bytes, 9 * kMiB);
  EXPECT_EQ(heard_.limit_bytes, 8 * kMiB);
  collect(GCPACE_MINOR);
  EXPECT_EQ(gcpace_poll(), GCPACE_NONE);
  EXPECT_EQ(stats().reclaimed_bytes - before.reclaimed_bytes, 9 * kMiB);
  EXPECT_EQ(stats().limit_bytes, 13212057);
}

TEST_F(Api, ManyThreadsRaiseOneRequest) {
  listen(GCPACE_NO_HELPER);
  const int64_t before = stats().requests;
  std::vector<std::jthread> threads(8);
  for (std::jthread& thread : threads) thread = std::jthread([this] { grow(2000); });
  threads.clear();
  EXPECT_EQ(stats().requests - before, 1);
  EXPECT_LE(calls_, 8);  // Reminders come at doubling intervals.
}

TEST_F(Api, AMinorDoesNotServeARequestForAMajor) {
  listen(GCPACE_HAS_GENERATIONS | GCPACE_NO_HELPER);
  grow(9);
  collect(GCPACE_MINOR);
  EXPECT_EQ(gcpace_poll(), GCPACE_MAJOR);
}

TEST_F(Api, AMajorAnswersARequestForAMinorWhetherItSaysSoAtOnceOrLater) {
  listen(GCPACE_HAS_GENERATIONS | GCPACE_NO_HELPER);
  for (const int begun_as : {GCPACE_MAJOR, GCPACE_MINOR}) {
    set("policy", "ruby");
    const gcpace_stats before = stats();
    grow(17);  // After a minor that left all this, Ruby's rule would owe a major.
    ASSERT_EQ(gcpace_poll(), GCPACE_MINOR);
    gcpace_collection_begin(begun_as);
    EXPECT_EQ(gcpace_report_major(), GCPACE_OK);
    gcpace_collection_end();
    EXPECT_EQ(stats().major_collections - before.major_collections, 1);
    EXPECT_EQ(stats().requested_collections - before.requested_collections, 1);
    EXPECT_EQ(stats().old_increase_bytes, 0);
    grow(25);
    EXPECT_EQ(gcpace_poll(), GCPACE_MINOR);
    collect();
  }
  EXPECT_EQ(gcpace_report_major(), GCPACE_ERROR_UNKNOWN);
}

TEST_F(Api, AMinorThatBecomesAMajorServesARequestForOne) {
  listen(GCPACE_HAS_GENERATIONS | GCPACE_NO_HELPER);
  const int64_t before = stats().requested_collections;
  grow(9);
  gcpace_collection_begin(GCPACE_MINOR);
  EXPECT_EQ(gcpace_poll(), GCPACE_MAJOR);
  gcpace_report_major();
  EXPECT_EQ(gcpace_poll(), GCPACE_NONE);
  gcpace_collection_end();
  EXPECT_EQ(stats().requested_collections - before, 1);
}

TEST_F(Api, AHeapThatWouldTakeTooLongToTraceWithdrawsTheRequest) {
  set("max-pause", "100ms");
  listen(GCPACE_NO_HELPER);
  grow(9);
  auto heap = sized<gcpace_heap>();
  heap.used_bytes = -1;
  EXPECT_EQ(gcpace_report_heap(&heap), GCPACE_ERROR_INVALID);
  EXPECT_EQ(gcpace_report_heap(nullptr), GCPACE_ERROR_INVALID);
  heap.used_bytes = kMiB;
  EXPECT_EQ(gcpace_report_heap(&heap), GCPACE_OK);
  EXPECT_EQ(gcpace_poll(), GCPACE_MAJOR);
  heap.used_bytes = 4096 * kMiB;
  gcpace_report_heap(&heap);
  EXPECT_EQ(gcpace_poll(), GCPACE_NONE);
  set("max-pause", "0");
}

TEST_F(Api, AReportedHeapIsAskedToShrinkAfterABurst) {
  set("policy", "auto");
  set("idle-delay", "50ms");
  listen(0);
  auto heap = sized<gcpace_heap>();
  heap.resident_bytes = -1;
  EXPECT_EQ(gcpace_report_heap(&heap), GCPACE_ERROR_INVALID);
  heap.used_bytes = heap.resident_bytes = 1024 * kMiB;
  gcpace_report_heap(&heap);
  for (int waited_ms = 0; gcpace_poll() == GCPACE_NONE && waited_ms < 60'000; waited_ms += 50) {
    platform::sleep_ns(50 * kMillisecondNs);
  }
  auto request = sized<gcpace_request>();
  gcpace_get_request(&request);
  EXPECT_EQ(request.reason, GCPACE_REASON_IDLE);
  EXPECT_EQ(request.shrink, 1);
  set("idle-delay", "1s");
}

TEST_F(Api, PollingAloneIsEnoughAndADeclinedRequestWaitsForGrowth) {
  grow(9);
  EXPECT_EQ(gcpace_poll(), GCPACE_MAJOR);
  gcpace_decline_request();
  grow(8);
  EXPECT_EQ(gcpace_poll(), GCPACE_NONE);
  grow(3);
  EXPECT_EQ(gcpace_poll(), GCPACE_MAJOR);
}

TEST_F(Api, PausesNest) {
  listen(GCPACE_NO_HELPER);
  gcpace_pause();
  gcpace_pause();
  grow(20);
  EXPECT_EQ(gcpace_resume(), GCPACE_OK);
  EXPECT_EQ(calls_, 0);
  EXPECT_EQ(gcpace_resume(), GCPACE_OK);
  EXPECT_EQ(calls_, 1);
  EXPECT_EQ(gcpace_resume(), GCPACE_ERROR_UNKNOWN);
}

TEST_F(Api, AQuietPointCollectsOnlyWhatIsNearlyDue) {
  listen(GCPACE_NO_HELPER);
  grow(4);
  EXPECT_EQ(gcpace_quiet_point(), GCPACE_NONE);
  grow(1);
  EXPECT_EQ(gcpace_quiet_point(), GCPACE_MAJOR);
  EXPECT_EQ(heard_.reason, GCPACE_REASON_QUIET_POINT);
}

TEST_F(Api, ACallbackCanRunOnTheHelper) {
  ASSERT_EQ(listen(GCPACE_CALL_ON_HELPER), GCPACE_OK);
  EXPECT_EQ(listen(0), GCPACE_ERROR_BUSY);
  grow(9);
  ASSERT_TRUE(platform::wait_until([this] { return calls_ > 0; }, 10 * kSecondNs));
  EXPECT_EQ(gcpace_unregister_runtime(), GCPACE_OK);
  EXPECT_NE(heard_on_, std::this_thread::get_id());
  EXPECT_EQ(gcpace_unregister_runtime(), GCPACE_ERROR_UNKNOWN);
}

TEST_F(Api, ASliceCarriesTheWorkOwed) {
  set("policy", "incremental");
  set("space-overhead", "80%");
  set("mark-sweep-ratio", "0.5");
  listen(GCPACE_HAS_SLICES | GCPACE_NO_HELPER);
  grow(10);
  auto request = sized<gcpace_request>();
  EXPECT_EQ(gcpace_get_request(&request), GCPACE_SLICE);
  EXPECT_NEAR(request.mark_bytes, 3.443499 * 10 * kMiB, 10);
  EXPECT_NEAR(request.sweep_bytes, 6.886997 * 10 * kMiB, 10);
}

TEST_F(Api, ASuppliedPolicyIsToldAndAskedAndCanBeReplaced) {
  std::string told;
  auto policy = sized<gcpace_policy>();
  policy.context = &told;
  policy.due = [](const gcpace_observation* now, void* /*context*/) -> int {
    return now->increase_bytes > 20 * kMiB ? GCPACE_MAJOR : GCPACE_NONE;
  };
  policy.on_begin = [](int, const gcpace_observation*, void* text) {
    *static_cast<std::string*>(text) += '(';
  };
  policy.on_end = [](int, const gcpace_observation*, void* text) {
    *static_cast<std::string*>(text) += ')';
  };
  listen(GCPACE_NO_HELPER);
  ASSERT_EQ(gcpace_set_policy(&policy), GCPACE_OK);
  grow(20);
  EXPECT_EQ(calls_, 0);
  grow(2);
  EXPECT_EQ(heard_.reason, GCPACE_REASON_POLICY);
  collect();
  set("policy", "fixed");
  grow(9);
  EXPECT_EQ(heard_.reason, GCPACE_REASON_LIMIT);
  collect();
  EXPECT_EQ(told, "()");
}

TEST_F(Api, CompactionIsOffByDefaultAndAppliesToMajorsOnly) {
  EXPECT_EQ(gcpace_get_auto_compact(), 0);
  listen(GCPACE_HAS_GENERATIONS | GCPACE_NO_HELPER);
  const int64_t before = stats().compactions;
  collect();
  gcpace_set_auto_compact(1);
  EXPECT_EQ(gcpace_get_auto_compact(), 1);
  collect(GCPACE_MINOR);
  EXPECT_EQ(stats().compactions, before);
  grow(9);
  EXPECT_EQ(heard_.compact, 1);
  gcpace_collection_begin(GCPACE_MAJOR);
  gcpace_report_compaction(42);
  gcpace_collection_end();
  EXPECT_EQ(stats().compactions, before + 1);
  EXPECT_EQ(stats().last_compaction_moved_objects, 42);
}

TEST_F(Api, GcCpuIsWhatTheCollectionsBurnedAndNotWhatTheySlept) {
  const gcpace_stats before = stats();
  for (int round = 0; round < 5; ++round) {
    burn_cpu(30 * kMillisecondNs);
    gcpace_collection_begin(GCPACE_MAJOR);
    gcpace_collection_begin(GCPACE_MINOR);  // Nested, so not counted.
    burn_cpu(10 * kMillisecondNs);
    gcpace_collection_end();
    platform::sleep_ns(30 * kMillisecondNs);
    gcpace_collection_end();
  }
  const gcpace_stats after = stats();
  EXPECT_EQ(after.collections - before.collections, 5);
  EXPECT_NEAR(after.gc_cpu_ns - before.gc_cpu_ns, 50e6, 8e6);
  EXPECT_GT(after.gc_window_percent, 90);  // 40 ms or more of wall time per 40 ms of CPU.
  EXPECT_EQ(gcpace_collection_end(), GCPACE_ERROR_UNKNOWN);
}

TEST_F(Api, OptionsAreCheckedAndReadBack) {
  std::array<char, 256> text{};
  EXPECT_EQ(gcpace_set_option("limt", "1M", text.data(), text.size()), GCPACE_ERROR_UNKNOWN);
  EXPECT_STREQ(text.data(), "limt is not an option; did you mean limit?");
  EXPECT_EQ(gcpace_set_option("limit", "soon", nullptr, 0), GCPACE_ERROR_INVALID);
  EXPECT_EQ(gcpace_set_option("limit-max", "1M", text.data(), text.size()), GCPACE_ERROR_INVALID);
  EXPECT_STREQ(text.data(), "limit-max would be below limit");
  EXPECT_EQ(gcpace_set_option("summary", "x", nullptr, 0), GCPACE_ERROR_INVALID);
  EXPECT_EQ(gcpace_get_option("limit", text.data(), text.size()), GCPACE_OK);
  EXPECT_STREQ(text.data(), "8M");
  EXPECT_EQ(gcpace_get_option("limit", text.data(), 2), GCPACE_ERROR_FULL);
}

TEST_F(Api, StructsOfOtherReleasesWork) {
  grow(1);
  gcpace_stats shorter{};
  shorter.size = offsetof(gcpace_stats, unseen_bytes);
  shorter.unseen_bytes = -7;
  EXPECT_EQ(gcpace_get_stats(&shorter), GCPACE_OK);
  EXPECT_EQ(shorter.tagged_bytes, kMiB);
  EXPECT_EQ(shorter.unseen_bytes, -7);

  std::pair<gcpace_stats, int64_t> longer{{}, -7};
  longer.first.size = sizeof longer;
  EXPECT_EQ(gcpace_get_stats(&longer.first), GCPACE_OK);
  EXPECT_EQ(longer.second, 0);

  gcpace_stats unsized{};
  EXPECT_EQ(gcpace_get_stats(&unsized), GCPACE_ERROR_INVALID);
  EXPECT_EQ(gcpace_get_stats(nullptr), GCPACE_ERROR_INVALID);
}

}  // namespace
}  // namespace gcpace
