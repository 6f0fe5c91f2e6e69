// The overview of every process. A row leads to that process's part of the page.
/* exported addWorkers */
const MOST_IN_LEGEND = 12;

const highest = (points) => (points.length > 0 ? Math.max(...points.map(([, bytes]) => bytes)) : undefined);

// The kernel's figure for a launcher, which has no runtime, is that of its largest child.
function peakResident({ summary, resident }) {
  return (summary?.runtime === "none" ? undefined : summary?.peak_rss_bytes) ?? highest(resident);
}

function addTotal(parent, total) {
  const bytes = size(total.memory?.end?.resident_bytes);
  add(parent, "p", `${total.processes} of them used ${bytes} together, with shared pages counted once.`, "total");
  if (total.verdict) add(parent, "p", `The verdict on them all is ${total.verdict}. ${total.verdict_text ?? ""}`);
  if (total.sharing_text) add(parent, "p", total.sharing_text, "warning");
}

function workerRow(process) {
  const summary = process.summary ?? {};
  const signal = summary.signal ? `signal ${summary.signal}` : "–";
  return [
    "",
    summary.runtime ?? "–",
    summary.verdict ?? "–",
    size(peakResident(process)),
    size(summary.proportional_bytes),
    size(summary.memory?.growth_per_s?.resident_bytes),
    size(summary.peak_live_bytes ?? highest(process.live)),
    size(summary.reclaimed_bytes),
    summary.gc_cpu_percent === undefined ? "–" : `${summary.gc_cpu_percent.toFixed(1)}%`,
    summary.oom_killed ? "out of memory" : signal,
  ];
}

// Returns each process's row.
function addWorkers(parent) {
  const { processes } = data;
  if (processes.length < 2) return new Map();
  const section = add(parent, "section", "", "workers");
  add(section, "h1", `${processes.length} processes`);
  add(section, "p", data.command, "quiet");
  if (data.total) addTotal(section, data.total);
  const color = (index) => COLORS[index % COLORS.length];
  const lines = processes.map(({ pid, resident }, index) =>
    line(String(pid), color(index), inMib(resident), { borderDash: index % 16 < COLORS.length ? [] : [5, 3] }),
  );
  if (lines.some((line) => line.data.length > 0)) {
    addChart(section, "seconds", "MiB resident", lines, { legend: lines.length <= MOST_IN_LEGEND });
  }
  const titles = ["Process", "Runtime", "Verdict", "Peak resident", "Share of the total", "Growth a second"];
  titles.push("Peak from malloc", "Reclaimed", "GC CPU", "Killed by");
  const cells = processes.map(workerRow);
  const filled = (row) => row.filter((_, column) => cells.some((others) => others[column] !== "–"));
  const rows = addTable(section, filled(titles), cells.map(filled));
  processes.forEach(({ pid, summary }, index) => {
    add(rows[index].cells[0], "span", "", "swatch").style.background = color(index);
    add(rows[index].cells[0], "a", `${pid} ${summary?.command ?? ""}`.trim()).href = `#${pid}`;
    if (summary?.is_master) add(rows[index].cells[0], "span", " (master)", "quiet");
  });
  add(section, "p", "Memory that processes share counts in the peak of each, so the peaks do not add up.", "quiet");
  return new Map(processes.map((process, index) => [process, rows[index]]));
}
