#include "cli/page.h"

// NOLINTBEGIN(bugprone-macro-parentheses, modernize-avoid-c-arrays)
#define GCPACE_EMBED(name, path)                                                      \
  asm(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection"); \
  extern "C" [[gnu::visibility("hidden")]] const char name[]

GCPACE_EMBED(kChartLibrary, GCPACE_CHART_JS);
GCPACE_EMBED(kHierarchyLibrary, GCPACE_D3_HIERARCHY);
GCPACE_EMBED(kSelectionLibrary, GCPACE_D3_SELECTION);
GCPACE_EMBED(kD3Licence, GCPACE_PAGES "/d3-licence.txt");
GCPACE_EMBED(kStyle, GCPACE_PAGES "/style.css");
GCPACE_EMBED(kCommonScript, GCPACE_PAGES "/common.js");
GCPACE_EMBED(kMemoryScript, GCPACE_PAGES "/memory.js");
GCPACE_EMBED(kFlameScript, GCPACE_PAGES "/flame.js");
GCPACE_EMBED(kWorkersScript, GCPACE_PAGES "/workers.js");
GCPACE_EMBED(kReportScript, GCPACE_PAGES "/report.js");
GCPACE_EMBED(kComparisonScript, GCPACE_PAGES "/comparison.js");
// NOLINTEND(bugprone-macro-parentheses, modernize-avoid-c-arrays)

namespace gcpace::cli {
namespace {

std::string script(const std::string& text) { return "<script>" + text + "\n</script>\n"; }

// The page's own files share one scope.
std::string scripts_of(Page page) {
  const std::string charts =
      script(std::string("/* Chart.js, under the MIT licence */\n") + kChartLibrary);
  const std::string common = kCommonScript;
  if (page == Page::kComparison) return charts + script(common + kComparisonScript);
  return charts + script(std::string("/*\n") + kD3Licence + "*/\n" + kHierarchyLibrary) +
         script(kSelectionLibrary) +
         script(common + kMemoryScript + kFlameScript + kWorkersScript + kReportScript);
}

}  // namespace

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
         kStyle + "</style>\n<main></main>\n<script type=application/json id=data>" + escaped +
         "</script>\n" + scripts_of(page) + "</html>\n";
}

}  // namespace gcpace::cli
