// Picks elements on the map: by click, by lasso, by ID, or by a fact such as their tag or size.
import { button, dialog, fill, h } from "./elements.js";

const PICKED = "#7b2584";

export function outline(corners) {
  const path = new Path2D();
  for (const corner of corners) path.lineTo(...corner);
  path.closePath();
  return path;
}

const tester = document.createElement("canvas").getContext("2d");
export function encloses(path, point) {
  return tester.isPointInPath(path, ...point, "evenodd");
}

// As the study reads them: an exact ID, or else a pattern with *, ? and [].
function matching(patterns, ids, candidates) {
  const byId = new Map(candidates.map((index) => [ids[index], index]));
  return patterns.flatMap((pattern) => {
    if (byId.has(pattern)) return [byId.get(pattern)];
    const parts = pattern.match(/\[[^\]\\]+\]|./g) ?? [];
    const source = parts.map((part) => ({ "*": ".*", "?": "." })[part] ?? (part.length > 1 ? part.replace("[!", "[^") : part.replace(/\W/, "\\$&")));
    const expression = new RegExp(`^${source.join("")}$`);
    return candidates.filter((index) => expression.test(ids[index]));
  });
}

// The controls that add the elements with a certain ID, tag or size.
function filter(elements, candidates, add) {
  const facts = elements.facts.filter((fact) => candidates.some((index) => factText(fact, index)));
  const which = h("select", { ariaLabel: "Pick by" }, h("option", "ID or pattern"), facts.map(({ label }) => h("option", label)));
  const inputs = h("span.row");
  let chosen;
  const offer = () => {
    const fact = facts[which.selectedIndex - 1];
    const values = fact && candidates.map((index) => fact.values[index]).filter((value) => value !== null && value !== "");
    if (!fact) {
      const text = h("input", { type: "text", ariaLabel: "ID or pattern", placeholder: "e.g. P-1*" });
      chosen = () => matching(text.value.split(/[\s,;]+/), elements.id, candidates);
      fill(inputs, text);
    } else if (typeof values[0] === "string") {
      const word = h("select", { ariaLabel: fact.label }, [...new Set(values)].sort().map((value) => h("option", { value }, value)));
      chosen = () => candidates.filter((index) => fact.values[index] === word.value);
      fill(inputs, word);
    } else {
      const [from, to] = [Math.min, Math.max].map((end, at) =>
        h("input", { type: "number", step: "any", ariaLabel: `${fact.label}, ${at ? "to" : "from"}`, value: values.reduce((a, b) => end(a, b)) }),
      );
      const isWithin = (value) => value !== null && !(value < from.valueAsNumber) && !(value > to.valueAsNumber);
      chosen = () => candidates.filter((index) => isWithin(fact.values[index]));
      fill(inputs, from, "to", to, fact.unit);
    }
  };
  which.onchange = offer;
  inputs.onkeydown = ({ key }) => void (key === "Enter" && add(chosen()));
  offer();
  return [which, inputs, button("button", "Add these", () => add(chosen()))];
}

// Gives the IDs, or undefined if the user cancels. `kind` is such as "pipe" or "storage node".
export function pickElements(map, kind, patterns, title) {
  const onLinks = kind === "link" || map.links.kinds.includes(kind);
  const elements = onLinks ? map.links : map.nodes;
  const fits = (index) => kind === "link" || kind === "node" || elements.kinds[elements.kind[index]] === kind.split(" ")[0];
  const candidates = [...elements.id.keys()].filter(fits);
  const picked = new Set(matching(patterns.filter((pattern) => pattern !== "*"), elements.id, candidates));

  const style = onLinks ? { label: "picked", colour: PICKED, size: 4 } : { label: "picked", colour: PICKED, size: 12, symbol: "circle" };
  const layer = { name: "", on_links: onLinks, styles: [style], members: [[0]], shown: true };
  const frame = h("div.network.grow");
  const count = h("b", { role: "status" });
  const lasso = h("input", { type: "checkbox" });
  const refresh = () => {
    layer.members = [elements.id.map((_, index) => (picked.has(index) ? 0 : -1))];
    count.textContent = `${picked.size.toLocaleString("en")} of ${candidates.length.toLocaleString("en")} picked`;
    view.draw();
  };
  const add = (indices) => {
    for (const index of indices) picked.add(index);
    refresh();
  };
  const invert = () => {
    for (const index of candidates) if (!picked.delete(index)) picked.add(index);
    refresh();
  };
  const tools = h(
    "div.row",
    h("label.check", lasso, "Lasso"),
    filter(elements, candidates, add),
    button("button", "Invert", invert),
    button("button", "Clear", () => (picked.clear(), refresh())),
    count,
  );
  const hint = h("p.hint", `Click a ${kind} to pick it or drop it. With the lasso, drag round several; Shift moves the map. By keyboard, move the map with the arrows, and press Enter.`);
  const answer = dialog(title, [tools, hint, frame], "Use these", () => {
    if (!picked.size) throw new Error(`Pick at least one ${kind}, or cancel.`);
    return candidates.filter((index) => picked.has(index)).map((index) => elements.id[index]);
  });

  const [view] = drawNetwork(frame, { ...map, layers: [...map.layers, layer] });
  let loop = [];
  const clicking = {
    click(point) {
      const [, index] = view.elementAt(point, (isLink, one) => isLink === onLinks && fits(one)) ?? [];
      if (index !== undefined && !picked.delete(index)) picked.add(index);
      refresh();
    },
  };
  const lassoing = {
    ...clicking,
    trace(point) {
      loop.push(point);
      view.show();
    },
    traced(point) {
      const path = outline([...loop, point]);
      loop = [];
      add(candidates.filter((index) => encloses(path, view.spotOf(onLinks, index))));
    },
    draw: (pen) => drawLines(pen, [loop.map((point) => view.toPixel(point))], { colour: PICKED, size: 1.5, dash: "dot" }),
  };
  lasso.onchange = () => {
    view.tool = lasso.checked ? lassoing : clicking;
    frame.classList.toggle("aiming", lasso.checked);
  };
  view.tool = clicking;
  refresh();
  return answer;
}
