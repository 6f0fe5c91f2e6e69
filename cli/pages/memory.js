// One process's memory and GC CPU over time.
/* exported addMemory */
const PARTS = {
  live_bytes: ["Live", "#1d63c4"],
  garbage_bytes: ["Garbage", "#e0702a"],
  allocator_free_bytes: ["Free in the allocator", "#e6be4c"],
  managed_heap_bytes: ["Managed heap", "#2f9e77"],
  other_anonymous_bytes: ["Other anonymous", "#9a6bc4"],
  file_bytes: ["Files", "#a9b2c0"],
};

function addParts(parent, process, xMax) {
  const memory = process.summary?.memory;
  if (process.parts.length === 0 && !memory) return;
  const section = add(parent, "section", "", "parts");
  add(section, "h2", "The parts of resident memory");
  const layers = data.parts.map((key, index) =>
    line(...PARTS[key], inMib(process.parts, 2 + index), { fill: "stack", borderWidth: 0 }),
  );
  if (process.parts.length > 0) addChart(section, "seconds", "MiB", layers, { xMax, stacked: true });
  if (!memory) return;
  const row = (title, key) => [title, ...[memory.peak, memory.end, memory.growth_per_s].map((at) => size(at?.[key]))];
  addTable(
    section,
    ["", "At the peak", "At the end", "Growth a second"],
    [...data.parts.map((key) => row(PARTS[key][0], key)), row("Resident", "resident_bytes")],
  );
}

function addCollections(parent, process, xMax) {
  if (process.live.length === 0) return;
  add(parent, "h2", "Malloc memory and collections");
  const dots = (label, color, points, pointRadius) => line(label, color, inMib(points), { showLine: false, pointRadius });
  const datasets = [
    dots("Requested collection", "#c2410c", process.requested, 3),
    dots("Runtime's own", "#8791a1", process.own, 1.5),
    line("Held from malloc", "#1d63c4", inMib(process.live)),
    line("Limit", "#0f8a5f", inMib(process.limit), { borderDash: [5, 4], stepped: true }),
    line("Resident", "#1c2430", inMib(process.resident)),
  ];
  addChart(parent, "seconds", "MiB", datasets, { xMax });
}

function addGcCpu(parent, process, xMax) {
  if (process.gc_percent.length === 0) return;
  add(parent, "h2", "GC CPU");
  const share = process.gc_percent.map(([x, y]) => ({ x, y }));
  // Each figure is that of the stretch before it.
  const datasets = [line("Collecting", "#1d63c4", share, { stepped: "after", pointRadius: share.length < 20 ? 2 : 0 })];
  if (data.gc_cpu_target_percent !== null) {
    const target = [0, xMax].map((x) => ({ x, y: data.gc_cpu_target_percent }));
    datasets.push(line("Target", "#0f8a5f", target, { borderDash: [5, 4] }));
  }
  addChart(parent, "seconds", "% of the process's CPU", datasets, { xMax });
}

function addMemory(parent, process) {
  // The charts share their time axis, so that one can be read against another.
  const xMax = process.live.at(-1)?.[0];
  for (const addSection of [addParts, addCollections, addGcCpu]) addSection(parent, process, xMax);
}
