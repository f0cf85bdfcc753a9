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

const mapViews = [...document.querySelectorAll(".network")].flatMap((element) =>
  drawNetwork(element, figures[element.dataset.figure]),
);

const PRINT_SHARPNESS = 3; // pixels of a map for each of the page
function refit() {
  for (const view of mapViews) view.resize(matchMedia("print").matches ? PRINT_SHARPNESS : undefined);
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
}
addEventListener("beforeprint", refit);
addEventListener("afterprint", refit);
matchMedia("print").addEventListener("change", refit);
