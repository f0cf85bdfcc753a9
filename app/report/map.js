"use strict";
const { nodes, links, states, units, marked } = data.map;
const PIPE_COLOURS = ["#a9c6dd", "#62a8d1", "#2383b8", "#1c5aa0", "#4b3a9c", "#7b2584", "#a3124f"];
const PRESSURE_COLOURS = ["#c4321f", "#ee8a32", "#e3c43c", "#8cc269", "#2c9c8a"];
const GREY = "#b9c1c9";
const isDense = nodes.id.length > 400;

// Up to `count` classes, each a run of the values, given by its highest.
function classTops(values, count) {
  if (values.length <= count) return values;
  const picks = Array.from({ length: count }, (_, i) => values[Math.ceil(((i + 1) * values.length) / count) - 1]);
  return [...new Set(picks)];
}

function sortedValues(pick, keep) {
  const all = states.flatMap((state) => state[pick].filter((value, i) => value !== null && keep(value, i)));
  return all.sort((a, b) => a - b);
}

function spread(colours, index, count) {
  return colours[count > 1 ? Math.round((index * (colours.length - 1)) / (count - 1)) : colours.length >> 1];
}

const sizes = [...new Set(sortedValues("diameter", (value, i) => value > 0 && links.kind[i] === "pipe"))];
const sizeTops = classTops(sizes, PIPE_COLOURS.length);
const sizeClasses = sizeTops.map((top, i) => {
  const least = sizes.find((size) => i === 0 || size > sizeTops[i - 1]);
  const width = (isDense ? 1 : 1.6) + (3.4 * i) / Math.max(sizeTops.length - 1, 1);
  return { top, width, colour: spread(PIPE_COLOURS, i, sizeTops.length), label: least < top ? `${least}–${top}` : `${top}` };
});
const pressures = sortedValues("pressure", (_, i) => nodes.kind[i] === 0);
const pressureTops = [...new Set(classTops(pressures, PRESSURE_COLOURS.length).map((p) => Number(p.toPrecision(3))))];
const pressureClasses = pressureTops.map((top, i, all) => ({
  top: i === all.length - 1 ? Infinity : top,
  colour: spread(PRESSURE_COLOURS, i, all.length),
  label: i === 0 ? `up to ${top}` : i === all.length - 1 ? `over ${all[i - 1]}` : `${all[i - 1]}–${top}`,
}));

// Links between the same two nodes bow apart, so that a parallel pipe shows.
const seenPairs = new Map();
const paths = links.id.map((_, i) => {
  const [from, to] = [nodes.xy[links.start[i]], nodes.xy[links.end[i]]];
  if (links.bends[i]) return [from, ...links.bends[i], to];
  const pair = [links.start[i], links.end[i]].sort().join();
  const bow = 0.09 * (seenPairs.get(pair) ?? 0);
  seenPairs.set(pair, (seenPairs.get(pair) ?? 0) + 1);
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  return [from, [from[0] + dx / 2 - bow * dy, from[1] + dy / 2 + bow * dx], to];
});

function figure(value, unit) {
  return value === null ? "unknown" : `${value.toLocaleString("en")} ${unit}`;
}

function eachState(describe) {
  return states.map((state) => `<br>${state.title}: ${describe(state)}`).join("");
}

const linkLabels = links.id.map((id, i) => {
  if (links.kind[i] !== "pipe") return `<b>${links.kind[i]} ${asText(id)}</b>`;
  const describe = (state) =>
    state.diameter[i] === 0
      ? "no pipe"
      : figure(state.diameter[i], units.diameter) +
        (state.velocity[i] === null ? "" : `, up to ${figure(state.velocity[i], units.velocity)}`);
  return `<b>pipe ${asText(id)}</b>, ${figure(links.length[i], units.length)}${eachState(describe)}`;
});
const nodeLabels = nodes.id.map((id, i) => {
  const title = `<b>${["junction", "reservoir", "tank"][nodes.kind[i]]} ${asText(id)}</b>`;
  return nodes.kind[i] ? title : title + eachState((state) => figure(state.pressure[i], units.pressure));
});

function where(list, test) {
  return list.flatMap((_, i) => (test(i) ? [i] : []));
}

function lines(indices, line) {
  const axis = (k) => indices.flatMap((i) => [...paths[i].map((point) => point[k]), null]);
  return { x: axis(0), y: axis(1), mode: "lines", line, hoverinfo: "skip" };
}

function dots(indices, marker) {
  const axis = (k) => indices.map((i) => nodes.xy[i][k]);
  return { x: axis(0), y: axis(1), mode: "markers", marker, hoverinfo: "skip" };
}

function traces(state, layer) {
  const isPipe = (i) => links.kind[i] === "pipe";
  const classOf = (classes, value) => classes.find((one) => value <= one.top);
  const drawn = [
    lines(where(links.id, (i) => !isPipe(i)), { color: "#1c2733", width: 1.5 }),
    lines(where(links.id, (i) => isPipe(i) && state.diameter[i] === null), { color: GREY, width: 1.5, dash: "dot" }),
  ];
  for (const one of sizeClasses) {
    const members = where(links.id, (i) => isPipe(i) && state.diameter[i] > 0 && classOf(sizeClasses, state.diameter[i]) === one);
    drawn.push(lines(members, layer === "pressure" ? { color: GREY, width: 1 } : { color: one.colour, width: one.width }));
  }
  const size = nodes.id.length > 4000 ? 3 : isDense ? 4.5 : 8;
  for (const one of layer === "diameter" ? [] : pressureClasses.toReversed()) {
    const known = (i) => nodes.kind[i] === 0 && state.pressure[i] !== null;
    drawn.push(dots(where(nodes.id, (i) => known(i) && classOf(pressureClasses, state.pressure[i]) === one), { color: one.colour, size }));
  }
  drawn.push(dots(where(nodes.id, (i) => nodes.kind[i] > 0), { color: "#1c2733", size: 10, symbol: "square" }));
  if (state === states.at(-1)) drawn.push(dots(marked, { color: "#b42318", size: 15, symbol: "circle-open", line: { width: 1.5 } }));
  // One undrawn trace carries every label: drawing a point for each would be slow on a large network.
  const spots = [...nodes.xy, ...paths.map((path) => path[path.length >> 1])];
  const text = [...nodeLabels, ...linkLabels];
  drawn.push({ x: spots.map((p) => p[0]), y: spots.map((p) => p[1]), text, mode: "lines", line: { width: 0 }, hoverinfo: "text" });
  return drawn;
}

function drawLegend(layer) {
  const swatch = (one, height) => `<span><i style="height:${height}px;background:${one.colour}"></i>${one.label}</span>`;
  const rows = [];
  if (layer !== "pressure") rows.push(`<b>Diameter (${units.diameter})</b>` + sizeClasses.map((one) => swatch(one, one.width + 1)).join(""));
  if (layer !== "diameter") rows.push(`<b>Pressure (${units.pressure})</b>` + pressureClasses.map((one) => swatch(one, 10)).join(""));
  rows.push("<span>■ reservoir or tank</span><span>black line: pump or valve</span><span>dotted line: no size yet</span>");
  document.getElementById("legend").innerHTML = rows.map((row) => `<p>${row}</p>`).join("");
}

const panels = states.map((state) => {
  const frame = document.getElementById("maps").appendChild(document.createElement("figure"));
  frame.appendChild(document.createElement("figcaption")).textContent = state.title;
  return Object.assign(frame.appendChild(document.createElement("div")), { className: "map" });
});

function drawMaps(layer) {
  states.forEach((state, i) => {
    const layout = {
      font: plotFont,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: GREY, font: plotFont },
      uirevision: "kept",
      xaxis: { visible: false },
      yaxis: { visible: false, scaleanchor: "x" },
    };
    Plotly.react(panels[i], traces(state, layer), layout, plotConfig);
  });
  drawLegend(layer);
}

// Zooming one map zooms the other.
let following = false;
async function follow(leader) {
  if (following) return;
  following = true;
  const view = { "xaxis.range": [...leader.layout.xaxis.range], "yaxis.range": [...leader.layout.yaxis.range] };
  await Promise.all(panels.filter((panel) => panel !== leader).map((panel) => Plotly.relayout(panel, view)));
  following = false;
}

const firstLayer = nodes.id.length > 4000 ? "diameter" : "both";
drawMaps(firstLayer);
for (const panel of panels) panel.on("plotly_relayout", () => follow(panel));
for (const input of document.querySelectorAll("input[name=layer]")) {
  input.checked = input.value === firstLayer;
  input.addEventListener("change", () => drawMaps(input.value));
}
