// The overview of every process. A row leads to that process's part of the page.
/* exported addWorkers, foremostProcess */
const MOST_IN_LEGEND = 12;

const highest = (points) => (points.length > 0 ? Math.max(...points.map(([, bytes]) => bytes)) : undefined);

// The kernel's figure for a launcher, which has no runtime, is that of its largest child.
function peakResident({ summary, resident }) {
  return (summary?.runtime === "none" ? undefined : summary?.peak_rss_bytes) ?? highest(resident);
}

// One with something to explain comes first, then one that was paced, and then the largest.
function foremostProcess() {
  const isNotable = ({ summary }) => (summary?.verdict ?? "steady") !== "steady" || Boolean(summary?.oom_killed);
  const isPaced = ({ summary, own, requested }) =>
    (summary?.runtime ?? "none") !== "none" || own.length + requested.length > 0;
  const before = (a, b) =>
    isNotable(b) - isNotable(a) || isPaced(b) - isPaced(a) || (peakResident(b) ?? 0) - (peakResident(a) ?? 0);
  return [...data.processes].sort(before)[0];
}

function workerRow(process) {
  const summary = process.summary ?? {};
  const signal = summary.signal ? `signal ${summary.signal}` : "–";
  return [
    "",
    summary.runtime ?? "–",
    summary.verdict ?? "–",
    size(peakResident(process)),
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
  const color = (index) => COLORS[index % COLORS.length];
  const lines = processes.map(({ pid, resident }, index) =>
    line(String(pid), color(index), inMib(resident), { borderDash: index % 16 < COLORS.length ? [] : [5, 3] }),
  );
  if (lines.some((line) => line.data.length > 0)) {
    addChart(section, "seconds", "MiB resident", lines, { legend: lines.length <= MOST_IN_LEGEND });
  }
  const titles = ["Process", "Runtime", "Verdict", "Peak resident", "Growth a second", "Peak from malloc"];
  titles.push("Reclaimed", "GC CPU", "Killed by");
  const cells = processes.map(workerRow);
  const filled = (row) => row.filter((_, column) => cells.some((others) => others[column] !== "–"));
  const rows = addTable(section, filled(titles), cells.map(filled));
  processes.forEach(({ pid, summary }, index) => {
    add(rows[index].cells[0], "span", "", "swatch").style.background = color(index);
    add(rows[index].cells[0], "a", `${pid} ${summary?.command ?? ""}`.trim()).href = `#${pid}`;
  });
  add(section, "p", "Memory that processes share counts in each of them, so these figures do not add up.", "quiet");
  return new Map(processes.map((process, index) => [process, rows[index]]));
}
