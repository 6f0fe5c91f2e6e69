#include "cli/trace/report.h"

#include "cli/output_files.h"
#include "cli/page.h"
#include "cli/trace/drawing/report_data.h"

namespace gcpace::cli {

int execute_command(const ReportCommand& command) {
  const Json data = read_report_data(command.trace);
  const Output page{"--output", command.output};
  check_made_from(page, command.trace);
  replace_file(page, render_page(Page::kReport, data));
  return 0;
}

}  // namespace gcpace::cli
