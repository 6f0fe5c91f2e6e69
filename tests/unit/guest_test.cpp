// What keeps us out of the host's way: judging a filter, the lock, waiting, and holding.
#include <gtest/gtest.h>
#include <linux/seccomp.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <csignal>
#include <thread>
#include <vector>

#include "counters/totals.h"
#include "pacer/configuration.h"
#include "pacer/runtime.h"
#include "pacer/state/notes.h"
#include "platform/sandbox/filter.h"
#include "platform/sync.h"

namespace gcpace {
namespace {

constexpr sock_filter kLoadNumber = BPF_STMT(BPF_LD | BPF_ABS, offsetof(seccomp_data, nr));
constexpr sock_filter kLoadArgument = BPF_STMT(BPF_LD | BPF_ABS, offsetof(seccomp_data, args));
constexpr sock_filter kAllow = BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
constexpr sock_filter kRefuse = BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EPERM);

sock_filter unless(uint16_t test, uint32_t number, uint8_t skipped = 1) {
  return {static_cast<uint16_t>(BPF_JMP | test), 0, skipped, number};
}

bool could_forbid(const std::vector<sock_filter>& filter) {
  return platform::could_forbid_our_calls(filter);
}

TEST(Filter, IsHarmlessIfItForbidsOnlyCallsThatAreNeverOurs) {
  EXPECT_FALSE(could_forbid({kAllow}));
  EXPECT_FALSE(could_forbid({kLoadNumber, unless(BPF_JEQ, SYS_execve), kRefuse, kAllow}));
  EXPECT_FALSE(could_forbid({kLoadNumber, unless(BPF_JGE, 0x40000000), kRefuse, kAllow}));
  EXPECT_FALSE(could_forbid({kLoadNumber, unless(BPF_JEQ, SYS_socket, 3), kLoadArgument,
                             unless(BPF_JEQ, 2), kRefuse, kAllow}));
}

TEST(Filter, CouldForbidWhatItRefusesOrLooksInto) {
  EXPECT_TRUE(could_forbid({}));
  EXPECT_TRUE(could_forbid({kLoadNumber, unless(BPF_JEQ, SYS_write), kAllow, kRefuse}));
  EXPECT_TRUE(could_forbid({kLoadNumber, unless(BPF_JEQ, SYS_getrusage), kRefuse, kAllow}));
  EXPECT_TRUE(could_forbid({kLoadNumber, unless(BPF_JEQ, SYS_madvise, 3), kLoadArgument,
                            unless(BPF_JEQ, 2), kRefuse, kAllow}));
}

platform::RecursiveLock g_lock;
std::atomic<int> g_handled{0};
std::atomic<int> g_refused{0};

TEST(RecursiveLock, ASignalHandlerGetsItWhereverItInterruptsTheOnlyUser) {
  const auto previous = std::signal(SIGALRM, [](int /*signal*/) {
    ++g_handled;
    g_lock.lock_within(0) ? g_lock.unlock() : static_cast<void>(++g_refused);
  });
  itimerval often{{0, 100}, {0, 100}};
  setitimer(ITIMER_REAL, &often, nullptr);
  while (g_handled < 1000) {
    g_lock.lock();
    g_lock.unlock();
  }
  often = {};
  setitimer(ITIMER_REAL, &often, nullptr);
  std::signal(SIGALRM, previous);
  EXPECT_EQ(g_refused, 0);
  EXPECT_FALSE(g_lock.held_by_this_thread());
}

TEST(WaitUntil, CountsTimeAndNotSleeps) {
  int looks = 0;
  const auto slow = [&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    return ++looks < 0;
  };
  EXPECT_FALSE(platform::wait_until(slow, 20 * kMillisecondNs));
  EXPECT_LE(looks, 3);
}

TEST(Notes, OneOnAnUnpacedRuntimeWaitsForTheLock) {
  std::thread reporter;
  {
    const pacer::Locked held;
    reporter = std::thread([] { pacer::report_unpaced("test", "", "it is busy"); });
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  reporter.join();
  const pacer::Locked held;
  EXPECT_EQ(text_in(pacer::notes(held)[static_cast<size_t>(counters::Topic::kRuntime)]),
            "test is not paced: it is busy");
  pacer::withdraw_unpaced_note(held, "test");
}

struct HoldingRuntime final : pacer::Runtime {
  bool may_hold(const void* /*caller*/) override { return ++asked < 0; }
  int asked = 0;
};

TEST(Hold, BeginsAnewForARequestThatFollowsAtOnce) {
  gcpace_set_option("policy", "fixed", nullptr, 0);
  gcpace_set_option("limit", "8M", nullptr, 0);
  gcpace_set_option("max-pause", "0", nullptr, 0);
  HoldingRuntime runtime;
  pacer::RuntimeTraits traits{"test", ""};
  traits.holds_threads = true;
  traits.allows_helper = false;
  ASSERT_TRUE(pacer::attach(runtime, traits));
  const int tag = gcpace_tag("test");
  // A busy machine can use up a whole hold between two of these lines, but not every time.
  for (int tries = 0; tries < 20 && runtime.asked == 0; ++tries) {
    gcpace_add_bytes(tag, 16 * kMiB);
    pacer::begin_collection(pacer::Kind::kMajor);
    pacer::release_held_threads();
    gcpace_add_bytes(tag, 16 * kMiB);
    pacer::end_collection();
    gcpace_add_bytes(tag, 16 * kMiB);
    pacer::hold_if_ahead(runtime, nullptr);
    gcpace_remove_bytes(tag, 48 * kMiB);
  }
  EXPECT_GT(runtime.asked, 0);
  pacer::detach(runtime);
  gcpace_set_option("max-pause", "100ms", nullptr, 0);
}

}  // namespace
}  // namespace gcpace
