"use strict";
// Draws the data of network_map.py on a canvas, for the report and for the page.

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
function factText({ values, unit }, index) {
  const value = values[index] ?? "";
  return value === "" ? "" : `${typeof value === "number" ? numbers.format(value) : value} ${unit}`.trim();
}

function distanceToSegment([x, y], [ax, ay], [bx, by]) {
  const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
  const share = Math.min(Math.max(along, 0), 1);
  return Math.hypot(x - ax - share * (bx - ax), y - ay - share * (by - ay));
}

const NAME_TAG = "tag";
const CORNERS = {
  square: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  diamond: [[0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]],
  triangle: [[-1, -0.7], [1, -0.7], [0, 1]],
};

function drawNameTag(pen, [x, y], { label, colour, size }) {
  pen.font = `bold ${size}px system-ui, sans-serif`;
  const width = pen.measureText(label).width + 8;
  const box = [x - width / 2, y - size / 2 - 3, width, size + 6];
  Object.assign(pen, { fillStyle: "#ffffffd9", strokeStyle: colour, lineWidth: 2 });
  pen.fillRect(...box);
  pen.strokeRect(...box);
  Object.assign(pen, { fillStyle: "#1c2733", textAlign: "center", textBaseline: "middle" });
  pen.fillText(label, x, y + 1);
}

// Where a tag covers nothing that is taken: above its point if it can be, or else at the end of a leader.
function freeSpot(pen, [x, y], { label, colour, size }) {
  const reach = 0.4 * size * label.length + 4; // about half its width
  const height = pen.canvas.height / pen.getTransform().d;
  const rows = [-2, 2, -4, 0, -6, 4].map((step) => y + step * size).filter((row) => size < row && row < height - size);
  const spots = rows.flatMap((row) => (row === y ? [] : [0]).concat(-1, 1).map((side) => [x + side * (2 * reach + size), row]));
  const isFree = ([a, b]) => pen.taken.every(([c, d, other]) => Math.abs(a - c) > reach + other || Math.abs(b - d) > size + 7);
  const spot = spots.find(isFree) ?? [x, y - 2 * size];
  pen.taken.push([...spot, reach]);
  drawLines(pen, [[[x, y], spot]], { colour, size: 1 });
  return spot;
}

// A symbol is a shape, which may be followed by "-open", "-open-dot" or, for a name tag, "-above". The points are in pixels.
function drawSymbols(pen, points, style) {
  const { colour, size, symbol } = style;
  const [shape, ...variants] = (symbol ?? "circle").split("-");
  const isOutline = shape === "x" || variants.includes("open");
  const radius = size / 2;
  for (const [x, y] of points) {
    if (shape === NAME_TAG) {
      drawNameTag(pen, variants.includes("above") ? freeSpot(pen, [x, y], style) : [x, y], style);
      continue;
    }
    pen.beginPath();
    if (shape === "x") {
      for (const side of [-radius, radius]) {
        pen.moveTo(x - side, y - radius);
        pen.lineTo(x + side, y + radius);
      }
    } else if (shape === "circle") {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    } else {
      for (const [dx, dy] of CORNERS[shape]) pen.lineTo(x + dx * radius, y + dy * radius);
      pen.closePath();
    }
    // A large solid symbol gets a white edge, to stand clear of a line of its own colour.
    pen.fillStyle = colour;
    pen.strokeStyle = isOutline ? colour : "white";
    pen.lineWidth = isOutline ? Math.min(2, size / 3.5) : 1.2;
    if (!isOutline) pen.fill();
    if (isOutline || (symbol && size > 10)) pen.stroke();
    if (variants.includes("dot")) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
  }
}

function drawLines(pen, lines, { colour, size, dash }) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: size, lineCap: dash ? "butt" : "round", lineJoin: "round" });
  pen.setLineDash(dash ? [3, 3] : []);
  // One stroke for each line, since a browser takes far longer to fill one path of thousands.
  for (const line of lines) {
    pen.beginPath();
    for (const [x, y] of line) pen.lineTo(x, y);
    pen.stroke();
  }
  pen.setLineDash([]);
}

const MARGINS = [44, 18]; // pixels beside the whole network, clear of the buttons, and above and below it
const REACH = 10; // pixels from the pointer to the element that it means
const REST_BEFORE_REDRAWING = 120; // milliseconds
const PAN_BY_KEY = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_BY_KEY = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

// One panel of a map. While it is moved, its last picture is shifted, and it is redrawn once it rests.
class MapView {
  constructor(element, map, panel = 0) {
    Object.assign(this, { element, map, panel, paths: pathsOf(map) });
    this.followers = []; // views that pan and zoom with this one
    this.tool = null; // may have draw(pen), click(point), and trace(point) and traced() to take over dragging
    this.picture = document.createElement("canvas");
    this.canvas = appendNew(element, "canvas", { tabIndex: 0, role: "application" });
    this.canvas.ariaLabel = "Map. Arrow keys move it, plus and minus zoom, and 0 shows all of it.";
    this.tip = appendNew(element, "div", { className: "tip", role: "status" });
    const buttons = appendNew(element, "div", { className: "zoom" });
    for (const [text, title, action] of [
      ["+", "Zoom in", () => this.zoom(1.5)],
      ["\u2212", "Zoom out", () => this.zoom(1 / 1.5)],
      ["All", "Show the whole network", () => this.showAll()],
    ]) {
      appendNew(buttons, "button", { type: "button", textContent: text, title, ariaLabel: title, onclick: action });
    }
    this.listen();
    this.resize();
    new ResizeObserver(() => this.resize()).observe(element);
  }

  resize(sharpness = Math.max(devicePixelRatio, 1)) {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width || !height || (width === this.width && height === this.height && sharpness === this.sharpness)) return;
    Object.assign(this, { width, height, sharpness });
    for (const canvas of [this.canvas, this.picture]) {
      Object.assign(canvas, { width: width * sharpness, height: height * sharpness });
    }
    if (!this.isMoved) this.camera = this.cameraOnAll();
    this.draw();
  }

  cameraOnAll() {
    const points = [...this.map.nodes.xy, ...this.paths.flat()];
    const [xs, ys] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => points.map((p) => p[axis]).reduce((a, b) => end(a, b))));
    const fit = (pixels, margin, [low, high]) => Math.max(pixels - 2 * margin, 1) / Math.max(high - low, 1);
    return { x: (xs[0] + xs[1]) / 2, y: (ys[0] + ys[1]) / 2, scale: Math.min(fit(this.width, MARGINS[0], xs), fit(this.height, MARGINS[1], ys)) };
  }

  toPixel([x, y]) {
    const { camera } = this;
    return [this.width / 2 + (x - camera.x) * camera.scale, this.height / 2 - (y - camera.y) * camera.scale];
  }

  toPoint([x, y]) {
    const { camera } = this;
    return [camera.x + (x - this.width / 2) / camera.scale, camera.y - (y - this.height / 2) / camera.scale];
  }

  // Where an element's mark goes.
  spotOf(onLinks, index) {
    return onLinks ? this.paths[index][this.paths[index].length >> 1] : this.map.nodes.xy[index];
  }

  drawElements(pen, onLinks, members, style) {
    if (onLinks && !style.symbol) {
      drawLines(pen, members.map((i) => this.paths[i].map((point) => this.toPixel(point))), style);
    } else {
      drawSymbols(pen, members.map((i) => this.toPixel(this.spotOf(onLinks, i))), style);
    }
  }

  cleared(canvas) {
    const pen = canvas.getContext("2d");
    pen.setTransform(this.sharpness, 0, 0, this.sharpness, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    return pen;
  }

  draw() {
    if (!this.camera) return;
    const pen = this.cleared(this.picture);
    const layers = this.map.layers.filter(({ shown }) => shown);
    // What a name tag must not cover, each as its place and half its width. The named elements come first.
    pen.taken = layers
      .filter(({ styles }) => styles[0]?.symbol === `${NAME_TAG}-above`)
      .flatMap((layer) => layer.members[this.panel].flatMap((style, i) => (style < 0 ? [] : [[...this.toPixel(this.spotOf(layer.on_links, i)), 8]])));
    for (const layer of layers) {
      const members = layer.styles.map(() => []);
      layer.members[this.panel].forEach((style, i) => members[style]?.push(i));
      layer.styles.forEach((style, i) => this.drawElements(pen, layer.on_links, members[i], style));
    }
    this.pictured = { corner: this.toPoint([0, 0]), scale: this.camera.scale };
    this.show();
  }

  show() {
    const pen = this.cleared(this.canvas);
    const zoom = this.camera.scale / this.pictured.scale;
    const corner = this.toPixel(this.pictured.corner).map(Math.round);
    pen.drawImage(this.picture, ...corner, this.width * zoom, this.height * zoom);
    this.tool?.draw?.(pen);
    if (this.isOnKeys) drawSymbols(pen, [[this.width / 2, this.height / 2]], { colour: "#1c2733", size: 20, symbol: "circle-open-dot" });
  }

  moveTo(camera, isMoved = true) {
    for (const view of [this, ...this.followers]) {
      Object.assign(view, { camera, isMoved });
      view.tip.replaceChildren();
      view.show();
      clearTimeout(view.redrawing);
      view.redrawing = setTimeout(() => view.draw(), REST_BEFORE_REDRAWING);
    }
  }

  showAll() {
    this.moveTo(this.cameraOnAll(), false);
  }

  pan(dx, dy) {
    const { x, y, scale } = this.camera;
    this.moveTo({ x: x - dx / scale, y: y + dy / scale, scale });
  }

  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const [x, y] = this.toPoint(pixel);
    const { camera } = this;
    this.moveTo({ x: x + (camera.x - x) / factor, y: y + (camera.y - y) / factor, scale: camera.scale * factor });
  }

  // The element within reach of a point, as [onLinks, index]. A node comes before the links that end at it.
  elementAt(point, accepts = () => true) {
    for (const onLinks of [false, true]) {
      let least = REACH / this.camera.scale;
      let nearest = null;
      (onLinks ? this.paths : this.map.nodes.xy).forEach((shape, index) => {
        const line = onLinks ? shape : [shape, shape];
        for (let i = 1; i < line.length; i++) {
          const distance = distanceToSegment(point, line[i - 1], line[i]);
          if (distance < least && accepts(onLinks, index)) [least, nearest] = [distance, [onLinks, index]];
        }
      });
      if (nearest) return nearest;
    }
    return null;
  }

  tell(pixel) {
    this.tip.replaceChildren();
    const [onLinks, index] = this.elementAt(this.toPoint(pixel)) ?? [];
    if (index === undefined) return;
    const elements = onLinks ? this.map.links : this.map.nodes;
    appendNew(this.tip, "b", { textContent: `${elements.kinds[elements.kind[index]]} ${elements.id[index]}` });
    for (const fact of elements.facts) {
      if (factText(fact, index)) appendNew(this.tip, "div", { textContent: `${fact.label}: ${factText(fact, index)}` });
    }
    const beside = (at, size, room) => `${Math.max(at + size + 14 < room ? at + 14 : at - size - 14, 0)}px`;
    this.tip.style.left = beside(pixel[0], this.tip.offsetWidth, this.width);
    this.tip.style.top = beside(pixel[1], this.tip.offsetHeight, this.height);
  }

  listen() {
    const { canvas } = this;
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    let drag = null;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.isOnKeys = false;
      drag = { last: pixelOf(event), hasMoved: false, traces: this.tool?.trace && !event.shiftKey && !event.button };
    };
    canvas.onpointermove = (event) => {
      const pixel = pixelOf(event);
      if (!drag) return this.tell(pixel);
      const [dx, dy] = [pixel[0] - drag.last[0], pixel[1] - drag.last[1]];
      if (!drag.hasMoved && Math.hypot(dx, dy) < 4) return;
      if (drag.traces) this.tool.trace(this.toPoint(drag.last));
      else this.pan(dx, dy);
      Object.assign(drag, { last: pixel, hasMoved: true });
    };
    canvas.onpointerup = (event) => {
      if (drag && !drag.hasMoved) this.tool?.click?.(this.toPoint(pixelOf(event)));
      else if (drag?.traces) this.tool.traced(this.toPoint(pixelOf(event)));
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.onpointerleave = canvas.onblur = () => this.tip.replaceChildren();
    canvas.onwheel = (event) => {
      // On a long page the wheel scrolls past the map, until the map is clicked.
      const scrolls = document.documentElement.scrollHeight > innerHeight && document.activeElement !== canvas;
      if (scrolls && !event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, pixelOf(event));
    };
    canvas.onkeydown = (event) => {
      const { key } = event;
      const middle = [this.width / 2, this.height / 2];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (key in PAN_BY_KEY) this.pan(...PAN_BY_KEY[key].map((sign) => sign * (event.shiftKey ? 5 : 40)));
      else if (key in ZOOM_BY_KEY) this.zoom(ZOOM_BY_KEY[key]);
      else if (key === "0") this.showAll();
      else if (key === "Enter" || key === " ") this.tool?.click?.(this.toPoint(middle));
      else return;
      event.preventDefault();
      this.isOnKeys = true;
      this.show();
      this.tell(middle);
    };
  }
}

function drawLegend(legend, layers) {
  legend.replaceChildren();
  const shared = document.createElement("p");
  for (const layer of layers.filter(({ shown }) => shown)) {
    if (layer.styles.some(({ symbol }) => symbol?.startsWith(NAME_TAG))) continue;
    const row = layer.name && layer.styles.length ? appendNew(legend, "p") : shared;
    if (row !== shared) appendNew(row, "b", { textContent: layer.name });
    layer.styles.forEach((style, number) => {
      if (!style.label || !layer.members.some((panel) => panel.includes(number))) return;
      const item = appendNew(row, "span");
      const pen = appendNew(item, "canvas", { width: 66, height: 48 }).getContext("2d");
      pen.scale(3, 3);
      if (layer.on_links && !style.symbol) drawLines(pen, [[[3, 8], [19, 8]]], { ...style, size: Math.max(style.size, 2) });
      else drawSymbols(pen, [[13, 8]], { ...style, size: Math.min(Math.max(style.size, 8), 13) });
      item.append(style.label);
    });
  }
  legend.append(shared);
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

// A large network that has the page's width to itself also gets the height that its shape needs.
const MOST_NODES_IN_A_LOW_MAP = 400;
function fitHeight(panel, { nodes, panels }) {
  if (panels.length > 1 || nodes.id.length <= MOST_NODES_IN_A_LOW_MAP) return;
  const extent = (axis) => nodes.xy.reduce((most, point) => Math.max(most, point[axis]), 1);
  panel.classList.add("tall");
  panel.style.setProperty("--shape", extent(1) / extent(0));
}

// Fills the element with a map's panels, its switches and its legend. The element keeps them as `views`.
function drawNetwork(element, map) {
  element.replaceChildren();
  const [toggles, frames, legend] = ["toggles", "panels", "legend"].map((className) => appendNew(element, "div", { className }));
  const panels = map.panels.map((title) => {
    const frame = appendNew(frames, "figure");
    if (title) appendNew(frame, "figcaption", { textContent: title });
    return appendNew(frame, "div", { className: "map" });
  });
  fitHeight(panels[0], map);
  drawLegend(legend, map.layers);
  addToggles(toggles, map.layers, () => {
    drawLegend(legend, map.layers);
    for (const view of element.views) view.draw();
  });
  element.views = panels.map((panel, i) => new MapView(panel, map, i));
  for (const view of element.views) view.followers = element.views.filter((other) => other !== view);
  return element.views;
}
