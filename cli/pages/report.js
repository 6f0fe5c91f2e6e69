function series(label, color, points, extra) {
  return { label, data: points, borderColor: color, backgroundColor: color, ...extra };
}
const line = (label, color, points, extra) =>
  series(label, color, points, { showLine: true, pointRadius: 0, borderWidth: 1.5, ...extra });
const inMib = (points) => points.map(([x, bytes]) => ({ x, y: bytes / MIB }));

function addSites(title, rows, name) {
  if (rows.length === 0) return;
  add(main, "h2", title);
  addTable(
    ["", "Allocated", "Waited for a collection", "Still live"],
    rows.map((row) => [name(row), ...[row.allocated_bytes, row.waited_bytes, row.live_bytes].map(size)]),
  );
}

for (const process of data.processes) {
  const summary = process.summary;
  const verdict = add(main, "div", "", "verdict");
  add(verdict, "h1", summary?.verdict ?? "No verdict");
  add(verdict, "p", summary?.verdict_text ?? "The trace ends before the process did.");
  const runtime = summary ? `, runtime ${summary.runtime}, policy ${summary.policy}` : "";
  add(main, "p", `${data.command} (process ${process.pid}${runtime})`, "quiet");
  for (const note of [...data.warnings, ...(summary?.notes ?? [])]) add(main, "p", note, "warning");

  add(main, "h2", "Memory");
  addChart("seconds", "MiB", [
    series("Requested collection", "#c2410c", inMib(process.requested), { pointRadius: 3 }),
    series("Runtime's own", "#8791a1", inMib(process.own), { pointRadius: 1.5 }),
    line("Live", "#1d63c4", inMib(process.live)),
    line("Limit", "#0f8a5f", inMib(process.limit), { borderDash: [5, 4], stepped: true }),
    line("Resident", "#1c2430", inMib(process.resident)),
  ]);

  add(main, "h2", "GC CPU");
  const share = process.gc_percent.map(([x, y]) => ({ x, y }));
  const target = [0, share.at(-1)?.x ?? 0].map((x) => ({ x, y: data.gc_cpu_target_percent }));
  addChart("seconds", "% of the process's CPU", [
    line("Collecting", "#1d63c4", share),
    line("Target", "#0f8a5f", target, { borderDash: [5, 4] }),
  ]);

  addSites("By library", summary?.libraries ?? [], (row) => row.library);
  addSites("By stack", process.sites, (row) => row.stack.slice(0, 6).join(" ← "));
  add(main, "h2");
}
