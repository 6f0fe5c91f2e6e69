add(main, "h1", "Memory against time");
add(main, "p", `${data.command}: medians of ${data.runs} runs. Diamonds are Pareto-best.`, "quiet");

const colors = ["#1c2430", "#1d63c4", "#c2410c", "#0f8a5f", "#8b3fb8", "#b58900", "#0b8ea8", "#c4306b"];
const measured = data.rows.filter((row) => row.wall_s);
addChart(
  "Wall time, seconds",
  "Peak resident memory, MiB",
  measured.map((row, index) => ({
    label: row.name,
    data: [{ x: row.wall_s.median, y: row.peak_rss_mib.median }],
    backgroundColor: colors[index % colors.length],
    pointStyle: row.pareto ? "rectRot" : "circle",
    pointRadius: row.pareto ? 9 : 5,
  })),
);
addTable(data.table[0], data.table.slice(1));
