#include "cli/page.h"

// NOLINTBEGIN(bugprone-macro-parentheses, modernize-avoid-c-arrays)
#define GCPACE_EMBED(name, path)                                                      \
  asm(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection"); \
  extern "C" [[gnu::visibility("hidden")]] const char name[]

GCPACE_EMBED(kChartLibrary, GCPACE_CHART_JS);
GCPACE_EMBED(kStyle, GCPACE_PAGES "/style.css");
GCPACE_EMBED(kCommonScript, GCPACE_PAGES "/common.js");
GCPACE_EMBED(kReportScript, GCPACE_PAGES "/report.js");
GCPACE_EMBED(kComparisonScript, GCPACE_PAGES "/comparison.js");
// NOLINTEND(bugprone-macro-parentheses, modernize-avoid-c-arrays)

namespace gcpace::cli {

std::string render_page(Page page, const Json& data) {
  // With no '<' in the data, users' text cannot end the script.
  std::string escaped;
  for (const char byte : to_text(data)) escaped += byte == '<' ? "\\u003c" : std::string(1, byte);
  return std::string(
             "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
             "<meta name=viewport content='width=device-width, initial-scale=1'>\n"
             "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; "
             "script-src 'unsafe-inline'; style-src 'unsafe-inline'\">\n"
             "<title>gcpace</title>\n<style>\n") +
         kStyle + "</style>\n<main></main>\n<script>/* Chart.js, under the MIT licence */\n" +
         kChartLibrary + "\n</script>\n<script type=application/json id=data>" + escaped +
         "</script>\n<script>\n" + kCommonScript +
         (page == Page::kReport ? kReportScript : kComparisonScript) + "</script>\n</html>\n";
}

}  // namespace gcpace::cli
