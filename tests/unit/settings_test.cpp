#include <gtest/gtest.h>

#include <string>

#include "options/table.h"
#include "options/values.h"

namespace gcpace::options {
namespace {

std::string set(Settings& settings, const char* name, std::string_view value) {
  Text<512> error;
  set_option(*find_option(name), name, value, settings, error);
  return std::string(error.view());
}

std::string get(const Option& option, const Settings& settings) {
  Text<600> value;
  option.write_value(settings, value);
  return std::string(value.view());
}

TEST(Values, SizesArePowersOf1024HoweverSpelt) {
  for (const char* text : {"67108864", "64M", "64MB", "64Mi", "64MiB", "64 mb", " 64m\r",
                           "\t64 M \n", "65536k", "0.0625G", "67108864B", "6.4e1M"}) {
    EXPECT_EQ(parse_size(text), 67108864) << text;
  }
  EXPECT_EQ(parse_size("1.5G"), 1610612736);
  EXPECT_EQ(parse_size(".5K"), 512);
  EXPECT_EQ(parse_size("2T"), int64_t{2} << 40);
}

TEST(Values, MalformedSizesAreRefused) {
  for (const char* text :
       {"", " ", "M", "-1M", "+1M", "1,5G", "1.2.3", "64X", "64MM", "64iB", "6 4", "0x10", "nan",
        "inf", "1e999", "99999999999999999999", "9000000T", "5%"}) {
    EXPECT_EQ(parse_size(text), std::nullopt) << text;
  }
}

TEST(Values, PercentagesDurationsAndSwitches) {
  for (const char* text : {"5", "5%", " 5 %\r", "5.0"})
    EXPECT_EQ(parse_percent(text), 0.05) << text;
  EXPECT_EQ(parse_percent("5%%"), std::nullopt);
  EXPECT_EQ(parse_duration_ns("250ms"), 250'000'000);
  EXPECT_EQ(parse_duration_ns("3us"), 3'000);
  EXPECT_EQ(parse_duration_ns("500ns"), 500);
  EXPECT_EQ(parse_duration_ns("1.5"), 1'500'000'000);
  EXPECT_EQ(parse_duration_ns("2m"), 120'000'000'000);
  EXPECT_EQ(parse_duration_ns("2h"), std::nullopt);
  EXPECT_EQ(parse_switch(" TRUE\r"), true);
  EXPECT_EQ(parse_switch("0"), false);
  EXPECT_EQ(parse_switch("maybe"), std::nullopt);
}

TEST(Options, EveryDefaultReadsBackAsItself) {
  for (const Option& option : all_options()) {
    Settings settings;
    const std::string standard = get(option, settings);
    EXPECT_TRUE(option.parse(standard, settings)) << option.name.view();
    EXPECT_EQ(get(option, settings), standard) << option.name.view();
  }
}

TEST(Options, AnErrorNamesTheOptionTheValueAndWhatIsAllowed) {
  Settings settings;
  EXPECT_EQ(set(settings, "gc-cpu-target", "200\x1b[2J"),
            "gc-cpu-target: bad value '200\\x1b[2J': expected a percentage such as 5 or 5%, "
            "from 0.01% to 100%");
  EXPECT_NE(set(settings, "limit", "0"), "");
  EXPECT_NE(set(settings, "memory-limit", "50"), "");
  EXPECT_NE(set(settings, "memory-limit", "101%"), "");
  EXPECT_NE(set(settings, "summary", std::string(600, 'x')), "");
  EXPECT_EQ(settings.given, 0U);
}

TEST(Options, TheDefaultLimitDependsOnThePolicy) {
  Settings settings;
  EXPECT_EQ(effective_knobs(settings).limit_bytes, 40 * kMiB);
  set(settings, "policy", " Ruby\r");
  EXPECT_EQ(effective_knobs(settings).limit_bytes, 16 * kMiB);
}

TEST(Options, ABoundThatWasNotGivenYields) {
  Settings raised;
  set(raised, "limit", "64M");
  EXPECT_EQ(effective_knobs(raised).limit_max_bytes, 64 * kMiB);
  EXPECT_FALSE(find_contradiction(raised));

  Settings lowered;
  set(lowered, "limit-max", "4M");
  EXPECT_EQ(effective_knobs(lowered).limit_bytes, 4 * kMiB);

  set(raised, "limit-max", "32M");
  EXPECT_EQ(find_contradiction(raised).upper, find_option("limit-max"));
}

TEST(Options, TheNearestNameIsSuggested) {
  EXPECT_EQ(nearest_option("LIMT").name.view(), "limit");
  EXPECT_EQ(nearest_option("MEMORYLIMIT").name.view(), "memory-limit");
  EXPECT_EQ(nearest_option("cpu-target").name.view(), "gc-cpu-target");
}

TEST(Text, UsersTextStaysText) {
  const std::string_view nasty = "a\"\\\n\x1b\xff\xc2\x9b\xc3\xa9\xed\xa0\x80";
  Text<128> json;
  EXPECT_EQ(json.json(nasty).view(), R"("a\"\\\u000a\u001b\ufffd\u009bé\ufffd\ufffd\ufffd")");
  Text<128> terminal;
  EXPECT_EQ(terminal.printable(nasty).view(), R"(a"\\x0a\x1b\xff\xc2\x9bé\xed\xa0\x80)");
}

TEST(Text, NumbersAndOverflow) {
  Text<64> text;
  (text << INT64_MIN << ' ').decimal(0.0496, 3) << ' ';
  text.size(1610612736);
  EXPECT_EQ(text.view(), "-9223372036854775808 0.05 1.5 GiB");
  Text<4> tiny;
  EXPECT_EQ((tiny << "abcdef").view(), "abc");
  EXPECT_TRUE(tiny.was_cut());
}

}  // namespace
}  // namespace gcpace::options
