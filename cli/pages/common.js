"use strict";
/* exported data, COLORS, main, size, addTable, addChart, line, inMib */
const data = JSON.parse(document.getElementById("data").textContent);
const MIB = 1 << 20;
const COLORS = ["#1c2430", "#1d63c4", "#c2410c", "#0f8a5f", "#8b3fb8", "#b58900", "#0b8ea8", "#c4306b"];

// All text goes in through textContent, so none of it can become markup.
function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}
const main = document.querySelector("main");
if (data.command) document.title = `${data.command.slice(0, 80)} – gcpace`;

// A dash for a figure that the file does not have.
function size(bytes) {
  if (!Number.isFinite(bytes)) return "–";
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(Math.abs(bytes), 1)) / 10), units.length - 1);
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(power > 0 && Math.abs(amount) < 100 ? 1 : 0))} ${units[power]}`;
}

// Returns the rows below the titles.
function addTable(parent, titles, rows) {
  const table = add(add(parent, "div", "", "scroll"), "table");
  for (const cells of [titles, ...rows]) {
    const row = add(table, "tr");
    for (const cell of cells) add(row, cells === titles ? "th" : "td", cell);
  }
  return [...table.rows].slice(1);
}

function line(label, color, points, extra) {
  const style = { borderColor: color, backgroundColor: color, showLine: true, pointRadius: 0, borderWidth: 1.5 };
  return { label, data: points, ...style, ...extra };
}
const inMib = (points, column = 1) => points.map((point) => ({ x: point[0], y: point[column] / MIB }));

function addChart(parent, xTitle, yTitle, datasets, { xMax, stacked = false, legend = true } = {}) {
  const canvas = add(add(parent, "div", "", "chart"), "canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `${yTitle} against ${xTitle}`);
  const axis = (text) => ({ type: "linear", beginAtZero: true, title: { display: true, text } });
  const label = ({ dataset, parsed }) => `${dataset.label}: ${Number(parsed.y.toFixed(1))} ${yTitle}`;
  const title = ([{ parsed }]) => `${Number(parsed.x.toFixed(2))} ${xTitle}`;
  new Chart(canvas, {
    type: stacked ? "line" : "scatter",
    data: { datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: stacked ? "index" : "nearest", intersect: false },
      scales: { x: { ...axis(xTitle), max: xMax, ticks: { includeBounds: false } }, y: { ...axis(yTitle), stacked } },
      plugins: { legend: { display: legend, labels: { boxWidth: 14 } }, tooltip: { callbacks: { label, title } } },
    },
  });
}
