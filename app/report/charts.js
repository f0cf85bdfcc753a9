"use strict";
const figures = JSON.parse(document.getElementById("data").textContent);
const plotConfig = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
// An axis would otherwise make its title larger than the rest.
const lettering = (size) => ({
  template: { layout: { xaxis: { title: { font: { size } } }, yaxis: { title: { font: { size } } } } },
  font: { family: "system-ui, sans-serif", size, color: "#1c2733" },
});
const SCREEN_LETTERS = 13; // pixels
const PRINT_LETTERS = 10;

for (const element of document.querySelectorAll(".chart")) {
  const { traces, layout } = figures[element.dataset.figure];
  Plotly.newPlot(element, traces, { ...lettering(SCREEN_LETTERS), ...layout }, plotConfig);
}

const mapViews = [...document.querySelectorAll(".network")].flatMap((element) =>
  drawNetwork(element, figures[element.dataset.figure]),
);

const PRINT_SHARPNESS = 3; // pixels of a map for each of the page
function refit() {
  const isPrinted = matchMedia("print").matches;
  for (const view of mapViews) view.resize(isPrinted ? PRINT_SHARPNESS : undefined);
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    Plotly.relayout(plot, { autosize: true, ...lettering(isPrinted ? PRINT_LETTERS : SCREEN_LETTERS) });
  }
}
addEventListener("beforeprint", refit);
addEventListener("afterprint", refit);
matchMedia("print").addEventListener("change", refit);
