// The designs of a trade-off. A click on one shows it on the map, and offers its file.
import { chart } from "./chart.js";
import { figure, fill, h, table } from "./elements.js";
import { address, get, pause } from "./server.js";

const REST_BEFORE_RUNNING = 200; // milliseconds, so that designs that the arrow keys pass are not run
const MOST_CHANGES_LISTED = 500;

function changesIn({ id, kind, kinds, facts }) {
  const changes = facts.find(({ label }) => label === "Change")?.values ?? [];
  return changes.flatMap((text, i) => (text ? [[`${kinds[kind[i]]} ${id[i]}`, text]] : []));
}

export async function frontView(name, signal) {
  const { headings, rows } = await get("front", { name }, signal);
  if (!rows.length) return h("p.side", "The search found no design that meets every limit.");
  const [facts, map] = [h("div"), h("div.network")];
  let chosen;

  async function choose(index) {
    const [row, ...cells] = rows[(chosen = index)];
    plot.querySelectorAll("circle").forEach((dot, at) => Object.assign(dot, { ariaPressed: at === index, tabIndex: at === index ? 0 : -1 }));
    const told = cells.map((cell, at) => [headings[at + 1], typeof cell === "number" ? figure(cell) : String(cell ?? "")]);
    const download = h("a.button.primary", { href: address("row", { name, row }), download: "" }, "Download this design");
    fill(facts, h("div.row.apart", h("h2", `Design ${row} of ${rows.length}`), download), table(null, told));
    fill(map, h("p.waiting", "Running this design"));
    await pause(REST_BEFORE_RUNNING);
    if (chosen !== index) return;
    const drawn = await get("row-map", { name, row }, signal);
    if (chosen !== index) return;
    drawNetwork(map, drawn);
    const changes = [drawn.nodes, drawn.links].flatMap(changesIn);
    if (changes.length) facts.append(h("h2", `What it changes (${changes.length})`), table(null, changes.slice(0, MOST_CHANGES_LISTED)));
  }

  const plot = chart(rows.map((row) => row.slice(1, 3)), headings[1], headings[2], choose);
  const hint = h("p.hint", "No design found beats one of these in both respects. Click one, or use the arrow keys.");
  choose(0);
  return h("div.split.wide.grow", h("div.side", hint, plot, facts), map);
}
