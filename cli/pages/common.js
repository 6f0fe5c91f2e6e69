"use strict";
/* exported data, size, addTable, addChart */
const data = JSON.parse(document.getElementById("data").textContent);
const MIB = 1 << 20;

// All text goes in through textContent, so none of it can become markup.
function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  return Object.assign(element, { textContent: text, className });
}
const main = document.querySelector("main");

function size(bytes) {
  const mib = bytes / MIB;
  return mib >= 1024 ? `${(mib / 1024).toFixed(1)} GiB` : `${mib.toFixed(mib < 10 ? 1 : 0)} MiB`;
}

function addTable(titles, rows) {
  const table = add(add(main, "div", "", "scroll"), "table");
  for (const cells of [titles, ...rows]) {
    const row = add(table, "tr");
    for (const cell of cells) add(row, cells === titles ? "th" : "td", cell);
  }
}

function addChart(xTitle, yTitle, datasets) {
  const canvas = add(add(main, "div", "", "chart"), "canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `${yTitle} against ${xTitle}`);
  const axis = (text) => ({ type: "linear", beginAtZero: true, title: { display: true, text } });
  new Chart(canvas, {
    type: "scatter",
    data: { datasets },
    options: {
      animation: false,
      maintainAspectRatio: false,
      scales: { x: axis(xTitle), y: axis(yTitle) },
      plugins: { legend: { labels: { boxWidth: 14 } } },
    },
  });
}
