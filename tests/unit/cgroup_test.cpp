#include "platform/cgroup.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "platform/process.h"

namespace gcpace::platform {
namespace {

constexpr const char* kUnified = "30 22 0:26 / /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw\n";

class CgroupFixture : public testing::Test {
 protected:
  void TearDown() override {
    for (Cgroup& group : storage_) group.close();
    std::filesystem::remove_all(root_);
  }
  void write(const std::string& path, const std::string& text) {
    std::filesystem::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text;
  }
  std::span<Cgroup> find() {
    CgroupPlace place;
    locate_cgroup(root_.native(), place);
    return find_limited_cgroups(place, storage_);
  }

 private:
  std::filesystem::path root_ = testing::TempDir() + "gcpace-cgroup-" + std::to_string(getpid());
  std::array<Cgroup, 4> storage_{};
};

TEST_F(CgroupFixture, Version2TakesTheLowerOfMaxAndHighAndLeavesOutPageCache) {
  write("proc/self/cgroup", "0::/\n");
  write("proc/self/mountinfo",
        "22 1 8:1 / / rw - overlay overlay " + std::string(9000, 'x') + "\n" + kUnified);
  write("sys/fs/cgroup/memory.max", "2000\n");
  write("sys/fs/cgroup/memory.high", "1500\n");
  write("sys/fs/cgroup/memory.current", "1000\n");
  write("sys/fs/cgroup/memory.stat",
        "anon 500\nfile 450\nshmem 150\ninactive_file 200\nactive_file 100\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 1U);
  EXPECT_EQ(groups[0].limit_bytes(), 1500);
  EXPECT_EQ(groups[0].used_bytes(), 700);
  write("sys/fs/cgroup/memory.current", "1400\n");
  EXPECT_EQ(groups[0].used_bytes(), 1100);
}

TEST_F(CgroupFixture, Version2LeavesOutOnlyTheSlabThatCanBeDroppedWhereverItsLineIs) {
  write("proc/self/cgroup", "0::/\n");
  write("proc/self/mountinfo", kUnified);
  write("sys/fs/cgroup/memory.max", "20000\n");
  write("sys/fs/cgroup/memory.current", "19000\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 1U);
  // The end of the first read falls after, at each place in, and before the line.
  for (size_t length = 3990; length < 4090; ++length) {
    write("sys/fs/cgroup/memory.stat",
          "active_file 1000\n" + std::string(length, 'x') +
              " 1\nslab_reclaimable 12000\nslab_unreclaimable 500\nslab 12500\n");
    EXPECT_EQ(groups[0].used_bytes(), 6000) << length;
  }
}

TEST_F(CgroupFixture, Version1LeavesOutTheKernelsMemoryOnce) {
  write("proc/self/cgroup", "5:memory:/\n");
  write("proc/self/mountinfo", "32 22 0:27 / /memory rw - cgroup cgroup rw,memory\n");
  write("memory/memory.usage_in_bytes", "8000\n");
  write("memory/memory.kmem.usage_in_bytes", "5000\n");
  write("memory/memory.stat", std::string(4090, 'x') +
                                  "\nhierarchical_memory_limit 8192\ntotal_active_file 1000\n"
                                  "total_slab_reclaimable 4000\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 1U);
  EXPECT_EQ(groups[0].limit_bytes(), 8192);
  EXPECT_EQ(groups[0].used_bytes(), 2000);
  write("memory/memory.kmem.usage_in_bytes", "9223372036854775807\n");
  EXPECT_EQ(groups[0].used_bytes(), 0);
}

TEST_F(CgroupFixture, NestedGroupsKeepEveryLimitThatCanRunOutFirst) {
  write("proc/self/cgroup", "0::/node/pod/a:b/app\n");
  write("proc/self/mountinfo", kUnified);
  write("sys/fs/cgroup/node/memory.max", "9000\n");
  write("sys/fs/cgroup/node/pod/memory.max", "3000\n");
  write("sys/fs/cgroup/node/pod/a:b/memory.max", "max\n");
  write("sys/fs/cgroup/node/pod/a:b/app/memory.max", "5000\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 2U);
  EXPECT_EQ(groups[0].limit_bytes(), 3000);
  EXPECT_EQ(groups[1].limit_bytes(), 9000);
  EXPECT_EQ(groups[0].used_bytes(), std::nullopt);
}

TEST_F(CgroupFixture, Version1WinsOnAHybridMachineAndMayBeMountedAtItsOwnGroup) {
  write("proc/self/cgroup", "5:cpu,memory:/docker/abc\n0::/\n");
  write("proc/self/mountinfo",
        std::string(kUnified) + "31 22 0:27 /docker/ab /wrong rw - cgroup cgroup rw,memory\n" +
            "32 22 0:27 /docker/abc /sys/my\\040memory rw - cgroup cgroup rw,cpu,memory");
  write("sys/my memory/memory.limit_in_bytes", "4096\n");
  write("sys/my memory/memory.usage_in_bytes", "3000\n");
  write("sys/my memory/memory.stat",
        "inactive_file 1\ntotal_inactive_file 600\ntotal_active_file 400\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 1U);
  EXPECT_EQ(groups[0].limit_bytes(), 4096);
  EXPECT_EQ(groups[0].used_bytes(), 2000);
}

TEST_F(CgroupFixture, Version1TellsOfALimitAboveWhatIsMounted) {
  write("proc/self/cgroup", "5:memory:/pod/app\n");
  write("proc/self/mountinfo", "32 22 0:27 /pod/app /memory rw - cgroup cgroup rw,memory\n");
  write("memory/memory.limit_in_bytes", "9223372036854771712\n");
  write("memory/memory.stat", "cache 0\nhierarchical_memory_limit 8192\ntotal_cache 0\n");
  const auto groups = find();
  ASSERT_EQ(groups.size(), 1U);
  EXPECT_EQ(groups[0].limit_bytes(), 8192);
}

TEST_F(CgroupFixture, NoLimitAndNoFilesAreBothNoGroup) {
  EXPECT_TRUE(find().empty());
  write("proc/self/cgroup", "0::/\n");
  write("proc/self/mountinfo", kUnified);
  for (const char* text : {"max\n", "9223372036854771712\n", "", "-1\n", "12 M\n"}) {
    write("sys/fs/cgroup/memory.max", text);
    EXPECT_TRUE(find().empty()) << text;
  }
}

TEST(Procfs, Statm) {
  EXPECT_EQ(parse_statm_resident_bytes("900 25 3 1 0 7 0\n"), 25 * getpagesize());
  EXPECT_EQ(parse_statm_resident_bytes("900"), std::nullopt);
  EXPECT_EQ(parse_statm_resident_bytes("1 9000000000000000000 1"), std::nullopt);
}

}  // namespace
}  // namespace gcpace::platform
