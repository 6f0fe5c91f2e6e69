add(main, "h1", "Memory against time");
add(main, "p", `${data.command}: medians of ${data.runs} runs. Diamonds are Pareto-best.`, "quiet");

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
