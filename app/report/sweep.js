"use strict";
// A line for each spread, of cost and of pump head against the confidence.
for (const element of document.querySelectorAll("[data-sweep]")) {
  const column = element.dataset.sweep;
  const colours = ["#7d8b99", "#1f6fb2", "#a3124f", "#2c9c8a", "#ee8a32"];
  const sweepTraces = [...new Set(data.sweep.map((row) => row.spread))].map((share, i) => {
    const rows = data.sweep.filter((row) => row.spread === share && row.feasible);
    return {
      x: rows.map((row) => row.confidence),
      y: rows.map((row) => row[column]),
      name: `spread ${Number((100 * share).toPrecision(3))} %`,
      mode: "lines+markers",
      line: { color: colours[i % colours.length] },
    };
  });
  const layout = {
    font: plotFont,
    margin: { l: 10, r: 10, t: 10, b: 45 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: { title: { text: "Confidence" }, tickvals: [...new Set(data.sweep.map((row) => row.confidence))] },
    yaxis: { title: { text: element.dataset.title, standoff: 12 }, tickformat: ",", automargin: true },
  };
  Plotly.newPlot(element, sweepTraces, layout, plotConfig);
}
