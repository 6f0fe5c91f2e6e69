add(main, "h1", "Memory against time");
add(main, "p", `${data.command}: medians of ${data.runs} runs.`, "quiet");
const marks = "A diamond, or a * in the table, marks a choice that never failed, and that no other beats in both memory";
add(main, "p", `${marks} and time. A dot marks any other. The table has each median, and then its range.`, "quiet");

const measured = data.rows.filter((row) => row.wall_s);
addChart(
  main,
  "seconds of wall time",
  "MiB resident at the peak",
  measured.map((row, index) => ({
    label: row.name,
    data: [{ x: row.wall_s.median, y: row.peak_rss_mib.median }],
    backgroundColor: COLORS[index % COLORS.length],
    pointStyle: row.pareto ? "rectRot" : "circle",
    pointRadius: row.pareto ? 9 : 5,
  })),
);
addTable(main, data.table[0], data.table.slice(1));

for (const row of data.rows.filter(({ failures }) => failures.length > 0)) {
  const section = add(main, "section", "", "failure");
  add(section, "h2", `${row.name} failed in ${row.failures.length} of ${data.runs} runs`);
  add(section, "p", [...new Set(row.failures)].join("; "), "warning");
  const lines = row.failure_stderr;
  add(section, "p", lines.length > 0 ? "The first one's standard error ended with:" : "It wrote nothing to standard error.");
  if (lines.length > 0) add(section, "pre", lines.join("\n"));
}
