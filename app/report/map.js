"use strict";
// Plotly reads tags in labels, and an ID must stay text.
function asText(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function appendNew(parent, tag, properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(tag)), properties);
}

// Links between the same two nodes bow apart, so that a parallel pipe shows.
function pathsOf({ nodes, links }) {
  const seen = new Map();
  return links.id.map((_, i) => {
    const from = nodes.xy[links.start[i]];
    const to = nodes.xy[links.end[i]];
    if (links.bends[i]) return [from, ...links.bends[i], to];
    const pair = [links.start[i], links.end[i]].sort().join();
    const bow = 0.09 * (seen.get(pair) ?? 0);
    seen.set(pair, (seen.get(pair) ?? 0) + 1);
    const dx = to[0] - from[0];
    const dy = to[1] - from[1];
    return [from, [from[0] + dx / 2 - bow * dy, from[1] + dy / 2 + bow * dx], to];
  });
}

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });
function labelsOf(elements) {
  return elements.id.map((id, i) => {
    const known = elements.facts.filter(({ values }) => values[i] !== null && values[i] !== "");
    const text = (value) => (typeof value === "number" ? numbers.format(value) : asText(value));
    const facts = known.map(({ label, values, unit }) => `<br>${asText(label)}: ${text(values[i])} ${unit}`);
    return `<b>${elements.kinds[elements.kind[i]]} ${asText(id)}</b>${facts.join("")}`;
  });
}

const NAME_TAG = "name-tag";
function nameTagsOf(map, layer, panel) {
  return layer.members[panel].flatMap((style, node) => {
    if (layer.styles[style]?.symbol !== NAME_TAG) return [];
    const { label, colour, size } = layer.styles[style];
    const [x, y] = map.nodes.xy[node];
    const box = { bgcolor: "rgba(255,255,255,0.85)", bordercolor: colour, borderwidth: 2, borderpad: 1 };
    return [{ x, y, text: `<b>${asText(label)}</b>`, font: { size }, showarrow: false, ...box }];
  });
}

// A large solid symbol gets a white edge, to stand clear of a line of its own colour.
function outlineOf(symbol, colour, size) {
  if (/open|thin/.test(symbol)) return { width: Math.min(2, size / 3.5), color: colour };
  return { width: symbol && size > 10 ? 1.2 : 0, color: "white" };
}

function tracesOf(map, paths, layer, panel) {
  const middle = (i) => paths[i][paths[i].length >> 1];
  return layer.styles.flatMap(({ colour, size, dash, symbol }, style) => {
    const members = layer.members[panel].flatMap((own, i) => (own === style ? [i] : []));
    if (!members.length || symbol === NAME_TAG) return [];
    const pointsOf = (i) => {
      if (!layer.on_links) return [map.nodes.xy[i]];
      return symbol ? [middle(i)] : [...paths[i], [null, null]]; // nulls lift the pen
    };
    const points = members.flatMap(pointsOf);
    const look =
      layer.on_links && !symbol
        ? { mode: "lines", line: { color: colour, width: size, dash } }
        : { mode: "markers", marker: { color: colour, size, symbol, line: outlineOf(symbol, colour, size) } };
    return [{ x: points.map((p) => p[0]), y: points.map((p) => p[1]), hoverinfo: "skip", ...look }];
  });
}

// Plotly makes an element of each point and each line, which takes seconds by the ten thousand. A shape is one.
const MOST_TRACED_ELEMENTS = 3000;
function shapeOf({ x, y, line, marker }) {
  const step = (i) => {
    const point = `${x[i]},${y[i]}`;
    if (marker) return `M${point}L${point}`;
    const isPenDown = i > 0 && x[i - 1] !== null;
    return `${isPenDown ? "L" : "M"}${point}`;
  };
  const path = x.map((value, i) => (value === null ? "" : step(i))).join("");
  return { type: "path", path, layer: "below", line: line ?? { color: marker.color, width: marker.size } };
}

const GLYPHS = {
  square: "■",
  "circle-open": "○",
  "circle-open-dot": "⊙",
  "square-open": "□",
  "x-thin": "✕",
  diamond: "◆",
  "triangle-down": "▼",
};
function drawLegend(legend, layers) {
  legend.replaceChildren();
  const shared = document.createElement("p");
  for (const layer of layers) {
    if (layer.styles.some(({ symbol }) => symbol === NAME_TAG)) continue;
    const row = layer.name ? appendNew(legend, "p") : shared;
    if (layer.name) appendNew(row, "b", { textContent: layer.name });
    layer.styles.forEach(({ label, colour, size, dash, symbol }, style) => {
      if (!label || !layer.members.some((panel) => panel.includes(style))) return;
      const item = appendNew(row, "span");
      const swatch = appendNew(item, "i");
      if (layer.on_links && !symbol) {
        swatch.style.cssText = `width:22px;border-top:${size + 1}px ${dash ? "dotted" : "solid"} ${colour}`;
      } else {
        swatch.textContent = GLYPHS[symbol] ?? "●";
        swatch.style.cssText = `font-style:normal;color:${colour}`;
      }
      item.append(label);
    });
  }
  legend.append(shared);
}

// A large network that has the page's width to itself also gets the height that its shape needs.
const MOST_NODES_IN_A_LOW_MAP = 400;
function fitHeight(panel, { nodes, panels }) {
  if (panels.length > 1 || nodes.id.length <= MOST_NODES_IN_A_LOW_MAP) return;
  const extent = (axis) => nodes.xy.reduce((most, point) => Math.max(most, point[axis]), 1);
  panel.classList.add("tall");
  panel.style.setProperty("--shape", extent(1) / extent(0));
}

function drawNetwork(element) {
  const map = figures[element.dataset.figure];
  const paths = pathsOf(map);
  // One undrawn trace carries every label: drawing a point for each would be slow on a large network.
  const spots = [...map.nodes.xy, ...paths.map((path) => path[path.length >> 1])];
  const text = [...labelsOf(map.nodes), ...labelsOf(map.links)];
  const hover = { x: spots.map((p) => p[0]), y: spots.map((p) => p[1]), text, mode: "lines", line: { width: 0 }, hoverinfo: "text" };
  const [toggles, frames, legend] = ["toggles", "panels", "legend"].map((className) => appendNew(element, "div", { className }));
  const panels = map.panels.map((title) => {
    const frame = appendNew(frames, "figure");
    appendNew(frame, "figcaption", { textContent: title });
    return appendNew(frame, "div", { className: "map" });
  });

  fitHeight(panels[0], map);

  function draw() {
    const layers = map.layers.filter((layer) => layer.shown);
    panels.forEach((panel, i) => {
      const traces = layers.flatMap((layer) => tracesOf(map, paths, layer, i));
      const isShape = ({ marker }) => spots.length > MOST_TRACED_ELEMENTS && !marker?.symbol;
      const layout = {
        shapes: traces.filter(isShape).map(shapeOf),
        annotations: layers.flatMap((layer) => nameTagsOf(map, layer, i)),
        font: plotFont,
        margin: { l: 6, r: 6, t: 6, b: 6 },
        showlegend: false,
        hovermode: "closest",
        hoverlabel: { bgcolor: "white", bordercolor: "#b9c1c9", font: plotFont },
        uirevision: "kept",
        xaxis: { visible: false },
        yaxis: { visible: false, scaleanchor: "x" },
      };
      Plotly.react(panel, [...traces.filter((trace) => !isShape(trace)), hover], layout, plotConfig);
    });
    drawLegend(legend, layers);
  }
  draw();
  addToggles(toggles, map.layers, draw);
  zoomTogether(panels);
}

function addToggles(toggles, layers, redraw) {
  const optional = layers.filter((layer) => layer.name && layer.styles.length);
  if (optional.length < 2) return;
  for (const layer of optional) {
    const label = appendNew(toggles, "label");
    const box = appendNew(label, "input", { type: "checkbox", checked: layer.shown });
    box.addEventListener("change", () => {
      layer.shown = box.checked;
      redraw();
    });
    label.append(` ${layer.name}`);
  }
}

function zoomTogether(panels) {
  let following = false;
  for (const leader of panels) {
    leader.on("plotly_relayout", async (change) => {
      if (following || change.autosize) return;
      following = true;
      const view = { "xaxis.range": [...leader.layout.xaxis.range], "yaxis.range": [...leader.layout.yaxis.range] };
      await Promise.all(panels.filter((panel) => panel !== leader).map((panel) => Plotly.relayout(panel, view)));
      following = false;
    });
  }
}

document.querySelectorAll(".network").forEach(drawNetwork);
