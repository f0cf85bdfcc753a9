"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const plotConfig = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const plotFont = { family: "system-ui, sans-serif", size: 13, color: "#1c2733" };

// Plotly reads tags in labels, and an ID must stay text.
function asText(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function drawConvergence(element) {
  const { simulations, seconds, objective } = data.history;
  const last = objective.at(-1);
  const trace = {
    x: [...simulations, data.simulations],
    y: [...objective, last],
    text: [...seconds.map((s) => `${s.toFixed(1)} s`), "the end"],
    mode: "lines+markers",
    line: { shape: "hv", color: "#1f6fb2" },
    marker: { size: 4 },
    hovertemplate: "%{y:,.0f} after %{x:,} simulations, at %{text}<extra></extra>",
  };
  // The first designs are so dear that they would flatten the rest.
  const least = Math.min(...objective);
  const range = least > 0 && objective[0] > 1.3 * last ? [0.99 * least, 1.3 * last] : undefined;
  const layout = {
    font: plotFont,
    margin: { l: 10, r: 10, t: 10, b: 45 },
    xaxis: { title: { text: "Simulations" }, type: "log", dtick: 1, tickformat: "," },
    yaxis: { title: { text: "Cost", standoff: 12 }, tickformat: ",.0f", automargin: true, range },
  };
  Plotly.newPlot(element, [trace], layout, plotConfig);
}

if (document.getElementById("convergence")) drawConvergence(document.getElementById("convergence"));
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
  });
}
