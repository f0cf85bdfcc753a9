// Draws zones on the map, as polygons that are saved in the model's own coordinates.
import { button, dialog, fill, h } from "./elements.js";
import { encloses, outline } from "./picker.js";
import { get } from "./server.js";

const COLOURS = ["#1c5aa0", "#b5541c", "#7b2584", "#1a7f4b", "#a3124f", "#6b6b12"];
const CLOSING_REACH = 10; // pixels from the first corner, within which a click closes the polygon

export async function drawPolygons(study, key, schema, given, focus) {
  const map = await study.map();
  if (!map.grid) throw new Error("The model has too few coordinates to draw on. Give the zones as a table.");
  const { corner, scale } = map.grid;
  const onGrid = (point) => point.map((value, axis) => (value - corner[axis]) * scale);
  const inModel = (point) => point.map((value, axis) => value / scale + corner[axis]);
  const saved = given ? await get("polygons", { name: study.name, given }) : [];
  const zones = saved.map(([name, rings]) => ({ name, rings }));
  let corners = [];

  const pathOf = (rings, place) => {
    const path = new Path2D();
    for (const ring of rings) path.addPath(outline(ring.map((point) => place(onGrid(point)))));
    return path;
  };
  const colourOf = (zone) => COLOURS[zones.findIndex(({ name }) => name === zone.name) % COLOURS.length];
  const listed = h("ul.plain");
  const refresh = () => {
    const rows = zones.map((zone, at) => {
      const path = pathOf(zone.rings, (point) => point);
      const count = map.nodes.xy.filter((point) => encloses(path, point)).length;
      const oninput = ({ target }) => {
        zone.name = target.value;
        view.show();
      };
      const remove = () => {
        zones.splice(at, 1);
        refresh();
        view.canvas.focus();
      };
      const name = h("input", { type: "text", value: zone.name, ariaLabel: `Name of zone ${at + 1}`, oninput });
      return h("li", h("div.row", name, button("button", "Remove", remove, { ariaLabel: `Remove zone ${at + 1}` })), h("p.hint", `${count} nodes`));
    });
    fill(listed, rows);
    view.show();
  };
  const finish = () => {
    if (corners.length < 3) throw new Error("A zone needs three corners at least. Click on the map to add them.");
    let number = zones.length + 1;
    while (zones.some(({ name }) => name === String(number))) number++;
    zones.push({ name: String(number), rings: [corners.map(inModel)] });
    corners = [];
    refresh();
  };

  const frame = h("div.network.aiming");
  const tools = h(
    "div",
    h("p.hint", "Click each corner of a zone, and the first one again to close it. What lies in no zone stays on the trunk. By keyboard, move the map with the arrows, and press Enter."),
    h("div.row", button("button", "Close the zone", finish), button("button", "Undo a corner", () => (corners.pop(), view.show()))),
    listed,
  );
  const answer = dialog(schema.title, h("div.beside.grow", frame, tools), "Use these zones", async () => {
    if (corners.length || !zones.length) finish();
    await study.save("polygons", { given }, { key, polygons: zones.map(({ name, rings }) => [name, rings]) });
    return true;
  });

  const [view] = drawNetwork(frame, map);
  view.tool = {
    async click(point) {
      const distanceTo = (other) => Math.hypot(other[0] - point[0], other[1] - point[1]) * view.camera.scale;
      if (corners.length > 2 && distanceTo(corners[0]) < CLOSING_REACH) return finish();
      corners.push(point);
      view.show();
    },
    draw(pen) {
      for (const zone of zones) {
        const colour = colourOf(zone);
        const path = pathOf(zone.rings, (point) => view.toPixel(point));
        Object.assign(pen, { fillStyle: `${colour}22`, strokeStyle: colour, lineWidth: 2 });
        pen.fill(path, "evenodd");
        pen.stroke(path);
        const [ring] = zone.rings;
        const middle = [0, 1].map((axis) => ring.reduce((sum, point) => sum + point[axis], 0) / ring.length);
        drawNameTag(pen, view.toPixel(onGrid(middle)), { label: zone.name, colour, size: 12 });
      }
      const pixels = corners.map((point) => view.toPixel(point));
      drawLines(pen, [pixels], { colour: "#1c2733", size: 1.5 });
      drawSymbols(pen, pixels, { colour: "#1c2733", size: 9, symbol: "square-open" });
    },
  };
  view.zoom(0.8); // so that there is room round the outermost nodes
  refresh();
  if (await answer) study.redraw(focus);
}
