// The report: every process at a glance, and then the one that the address names.
/* global addFlameGraph, addMemory, addWorkers, MEASURES */
const SHOWN_STACKS = 15;

function addVerdict(parent, { pid, summary }) {
  const verdict = add(parent, "div", "", "verdict");
  add(verdict, "h1", summary?.verdict ?? "No verdict");
  add(verdict, "p", summary ? summary.verdict_text : "The file has no summary of this process.");
  if (summary?.cost_text) add(verdict, "p", summary.cost_text, "warning");
  const wasKilled = summary?.signal || summary?.oom_killed;
  if (summary?.ending_text) add(verdict, "p", summary.ending_text, wasKilled ? "ending warning" : "ending");
  const facts = [`process ${pid}`];
  for (const key of ["runtime", "policy"]) if (summary?.[key]) facts.push(`${key} ${summary[key]}`);
  if (summary?.saved_bytes > 0 && !summary.saved_bytes_is_guess) facts.push(`about ${size(summary.saved_bytes)} saved`);
  const command = data.processes.length > 1 ? summary?.command : undefined;
  add(parent, "p", `${command ?? data.command} (${facts.join(", ")})`, "quiet");
  for (const note of summary?.notes ?? []) add(parent, "p", note, "warning");
}

const lineName = (row) => `${row.file}:${row.line} ${row.function ?? ""}`;

// Sampling sees only what comes from malloc.
function addLinkToLine(parent, finding, lines) {
  const isLive = finding.kind === "live" || (finding.kind === "unexamined" && finding.part !== "managed_heap");
  const key = isLive ? "live_bytes" : finding.kind === "garbage" && "waited_bytes";
  const top = [...lines].sort((a, b) => b[key] - a[key])[0];
  if (!(top?.[key] > 0)) return;
  const sentence = add(parent, "p", `${size(top[key])} ${isLive ? "that is still live" : "that waited"} came from `);
  const link = add(sentence, "a", lineName(top).trim());
  link.href = location.hash || "#";
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const rows = [...document.querySelectorAll(".lines tr")].slice(1);
    rows.forEach((row, index) => (row.ariaCurrent = String(lines[index] === top)));
    rows[lines.indexOf(top)].scrollIntoView({ block: "center" });
  });
}

function addFindings(parent, { findings = [], lines = [], saved_bytes_is_guess: isGuess }) {
  if (findings.length === 0) return;
  add(parent, "h2", "Findings");
  const list = add(parent, "ol", "", "findings");
  for (const finding of findings) {
    const item = add(list, "li");
    const doubt = isGuess && finding.kind === "garbage" && finding.state === "cured" ? " (a guess)" : "";
    const title = add(item, "h3", `${(finding.kind ?? "").replaceAll("_", " ")}: ${size(finding.bytes)}${doubt} `);
    const rate = finding.state === "growing" ? ` by ${size(finding.growth_bytes_per_s)} a second` : "";
    add(title, "span", (finding.state ?? "") + rate, "state").dataset.state = finding.state;
    add(item, "p", finding.text);
    if (finding.advice) add(item, "p", finding.advice, "advice");
    addLinkToLine(item, finding, lines);
  }
}

function addSites(parent, title, rows, name) {
  if (rows.length === 0) return;
  add(parent, "h2", title);
  addTable(
    parent,
    ["", ...Object.values(MEASURES)],
    rows.map((row) => [name(row), ...Object.keys(MEASURES).map((key) => size(row[key]))]),
  );
}

function mostToBlame(sites) {
  const blame = (site) => site.waited_bytes + site.live_bytes;
  const before = (a, b) => blame(b) - blame(a) || b.allocated_bytes - a.allocated_bytes;
  return [...sites].sort(before).slice(0, SHOWN_STACKS);
}

// The innermost native frames, and the program's line that led to them.
function stackName(site) {
  const frames = site.frames.map((place) => data.frames[place]).reverse();
  const native = frames.filter((frame) => !frame.runtime);
  const own = frames.filter((frame) => frame.runtime).slice(0, 1);
  const gap = own.length > 0 && native.length > 4 ? [{ name: "…" }] : [];
  return [...native.slice(0, own.length > 0 ? 4 : 6), ...gap, ...own].map((frame) => frame.name).join(" ← ");
}

// Where several have one name, it adds the innermost frame in which this one parts from each of the others.
function distinctName(site, sites) {
  const name = stackName(site);
  const frames = [...site.frames].reverse();
  const partings = sites
    .filter((other) => other !== site && stackName(other) === name)
    .map((other) => frames.findIndex((place, depth) => place !== other.frames.at(-1 - depth)));
  const depths = [...new Set(partings)].filter((depth) => depth >= 0).sort((a, b) => a - b);
  const through = depths.map((depth) => data.frames[frames[depth]].name).join(" ← ");
  return through ? `${name}, through ${through}` : name;
}

function addProcess(parent, process) {
  const summary = process.summary ?? {};
  addVerdict(parent, process);
  addFindings(parent, summary);
  addMemory(parent, process);
  addFlameGraph(parent, process.sites);
  addSites(add(parent, "section", "", "lines"), "By line", summary.lines ?? [], lineName);
  addSites(parent, "By library", summary.libraries ?? [], (row) => row.library);
  const stacks = mostToBlame(process.sites);
  addSites(add(parent, "section", "", "stacks"), "By stack", stacks, (site) => distinctName(site, stacks));
  if (!data.is_trace || process.sites.length === 0) {
    const gain = data.is_trace ? "a flame graph" : "charts over time and a flame graph";
    add(parent, "p", `A run with --sites and --trace gives ${gain}.`, "quiet");
  }
}

for (const warning of data.warnings) add(main, "p", warning, "warning");
const workerRows = addWorkers(main);
const details = add(main, "article");

function showProcess() {
  const named = data.processes.find(({ pid }) => location.hash === `#${pid}`);
  const shown = named ?? data.processes.find(({ pid }) => pid === data.foremost_pid) ?? data.processes[0];
  for (const [process, row] of workerRows) row.ariaCurrent = String(process === shown);
  for (const canvas of details.querySelectorAll("canvas")) Chart.getChart(canvas).destroy();
  details.replaceChildren();
  addProcess(details, shown);
  if (named) details.scrollIntoView();
}
showProcess();
addEventListener("hashchange", showProcess);
