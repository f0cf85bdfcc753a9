"use strict";
const figures = JSON.parse(document.getElementById("data").textContent);
const plotConfig = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const plotFont = { family: "system-ui, sans-serif", size: 13, color: "#1c2733" };

for (const element of document.querySelectorAll(".chart")) {
  const { traces, layout } = figures[element.dataset.figure];
  Plotly.newPlot(element, traces, { font: plotFont, ...layout }, plotConfig);
}

function refit() {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
}
addEventListener("beforeprint", refit);
addEventListener("afterprint", refit);
matchMedia("print").addEventListener("change", refit);
