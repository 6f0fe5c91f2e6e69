// A flame graph of one process's sites, with its root at the top. D3 lays it out and draws it.
/* global d3 */
/* exported addFlameGraph, MEASURES */
const MEASURES = { allocated_bytes: "Allocated", waited_bytes: "Waited for a collection", live_bytes: "Still live" };
const ROW_PX = 20;
// About a pixel. A narrower frame is not drawn until a zoom widens it, but a search counts it.
const NARROWEST_SHARE = 0.001;

function flameTree(sites, { measure, native, inverted }) {
  const branch = (frame) => ({ ...frame, ownBytes: 0, children: new Map() });
  const root = branch({ name: "All", isRoot: true });
  for (const site of sites.filter((site) => site[measure] > 0)) {
    const places = site.frames.filter((place) => native || data.frames[place].runtime);
    if (inverted) places.reverse();
    let node = root;
    for (const place of places) {
      if (!node.children.has(place)) node.children.set(place, branch(data.frames[place]));
      node = node.children.get(place);
    }
    node.ownBytes += site[measure];
  }
  const tree = d3.hierarchy(root, (node) => [...node.children.values()]).sum((node) => node.ownBytes);
  return d3.partition()(tree.sort((a, b) => b.value - a.value));
}

// The same name always gets the same shade: a blue for the runtime's frames, and an orange for native ones.
function frameColor({ name, runtime, isRoot }) {
  if (isRoot) return "#dde2ea";
  const shade = [...name].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)) % 997, 0) % 24;
  return runtime ? `hsl(${196 + shade} 75% 80%)` : `hsl(${22 + shade} 90% 76%)`;
}

// Bytes under a match count once, however many more matches are below it.
function matchedBytes(node, matches) {
  if (matches(node)) return node.value;
  return (node.children ?? []).reduce((sum, child) => sum + matchedBytes(child, matches), 0);
}

function addFlameControls(parent, sites) {
  const bar = add(parent, "div", "", "controls");
  const named = (element, name, more) => Object.assign(element, { name, ...more });
  const checkbox = (name, text, checked) => {
    const label = add(bar, "label");
    const box = named(add(label, "input"), name, { type: "checkbox", checked });
    label.append(` ${text}`);
    return box;
  };
  const measure = named(add(bar, "select"), "measure", { ariaLabel: "Which bytes" });
  for (const [key, title] of Object.entries(MEASURES)) add(measure, "option", title).value = key;
  const search = named(add(bar, "input"), "search", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const inverted = checkbox("inverted", "Innermost first", false);
  const native = checkbox("native", "Native frames", true);
  native.parentElement.hidden = !sites.some((site) => site.frames.some((place) => data.frames[place].runtime));
  return { measure, search, inverted, native, reset: named(add(bar, "button", "Reset zoom"), "reset") };
}

function addFlameGraph(parent, sites) {
  if (sites.length === 0) return;
  const section = add(parent, "section", "", "flame");
  add(section, "h2", "Where it was allocated");
  const controls = addFlameControls(section, sites);
  const found = add(section, "p", "", "found quiet");
  found.setAttribute("role", "status");
  const graph = d3.select(add(section, "div", "", "graph"));
  const detail = add(section, "p", "", "detail");
  let root, focus;

  const share = (bytes) => `${size(bytes)}, ${Number(((100 * bytes) / root.value).toFixed(1))}% of all`;
  const describe = (node) => `${node.data.name}: ${share(node.value)}`;

  function draw() {
    const wanted = controls.search.value.trim().toLowerCase();
    const matches = (node) => wanted !== "" && !node.data.isRoot && node.data.name.toLowerCase().includes(wanted);
    const above = focus.ancestors().slice(1).reverse();
    const below = focus.descendants().filter((node) => node.value > 0 && node.value >= NARROWEST_SHARE * focus.value);
    const percent = (x) => 100 * Math.min(Math.max((x - focus.x0) / (focus.x1 - focus.x0), 0), 1);
    graph
      .style("height", `${ROW_PX * ((below.at(-1)?.depth ?? -1) + 1)}px`)
      .classed("searched", wanted !== "")
      .selectAll("button")
      .data([...above, ...below], (node) => node.id)
      .join("button")
      .text((node) => node.data.name)
      .attr("title", describe)
      .classed("match", matches)
      .classed("above", (node) => node.depth < focus.depth)
      .style("--shade", (node) => frameColor(node.data))
      .style("top", (node) => `${ROW_PX * node.depth}px`)
      .style("left", (node) => `${percent(node.x0)}%`)
      .style("width", (node) => `${percent(node.x1) - percent(node.x0)}%`)
      .each((node, index, buttons) => {
        const button = buttons[index];
        button.onclick = () => zoom(node);
        button.onmouseenter = button.onfocus = () => (detail.textContent = describe(node));
      });
    controls.reset.disabled = focus === root;
    detail.textContent = root.value > 0 ? describe(focus) : "No site has such bytes.";
    const matched = matchedBytes(root, matches);
    if (wanted === "") found.textContent = "Width is bytes, estimated from samples. Click a frame to zoom in.";
    else found.textContent = matched > 0 ? `Matched: ${share(matched)}` : "No frame matches.";
  }

  function zoom(node) {
    focus = node;
    draw();
  }

  function rebuild() {
    const { measure, native, inverted } = controls;
    root = flameTree(sites, { measure: measure.value, native: native.checked, inverted: inverted.checked });
    root.descendants().forEach((node, id) => (node.id = id));
    zoom(root);
  }

  for (const control of [controls.measure, controls.native, controls.inverted]) control.onchange = rebuild;
  controls.search.oninput = draw;
  controls.reset.onclick = () => zoom(root);
  graph.node().onkeydown = (event) => event.key !== "Escape" || zoom(root);
  rebuild();
}
