// The first screen: a place to drop a model, the examples, and all that the project's folder holds.
import { begin, button, dropZone, fill, go, h, heading, link, report } from "./elements.js";
import { get, pause, post, upload } from "./server.js";

const STATES = { waiting: "Waiting", running: "Running", stopped: "Stopped early", unfinished: "Not finished", failed: "Failed" };

export function badge({ state, feasible, isEased }) {
  if (state !== "finished") return h(`span.badge.${state}`, STATES[state]);
  if (feasible && isEased) return h("span.badge", "Limits eased to today's");
  return feasible ? h("span.badge.good", "Meets the limits") : h("span.badge.failed", "Does not meet the limits");
}

export function isUnderWay({ state }) {
  return state === "waiting" || state === "running";
}

async function take(files) {
  const rank = ({ name }) => (/\.toml$/i.test(name) ? 0 : /\.inp$/i.test(name) ? 1 : 2);
  const [first] = files.sort((a, b) => rank(a) - rank(b));
  if (rank(first) === 2) {
    throw new Error(`${first.name} is no model. Drop an .inp file with it. EPANET writes one under File, Export, Network.`);
  }
  const [name] = await upload(files);
  go(rank(first) ? "model" : "study", name);
}

function runRow(run, chosen) {
  const choose = ({ target }) => (target.checked ? chosen.add(run.name) : chosen.delete(run.name));
  const box = { type: "checkbox", id: `compare-${run.name}`, ariaLabel: `Compare ${run.name}`, checked: chosen.has(run.name), onchange: choose };
  const time = new Date(run.time * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return h(
    "li.run",
    h("input", { ...box, disabled: run.feasible === null || isUnderWay(run) }),
    h("div", Object.assign(link("run", run.name), { id: `run-${run.name}` }), " ", badge(run), h("p.hint", `${run.title}, ${time}. ${run.sentence}`)),
  );
}

function section(title, items, ...more) {
  return items.length > 0 && h("section", h("h2", title), h("ul.plain", items), more);
}

export async function homeScreen(main, signal) {
  let project = await get("project", {}, signal);
  const chosen = new Set();
  const compare = () => (chosen.size === 2 ? go("compare", ...chosen) : report("Tick two runs to compare."));
  const runs = h("ul.plain");
  const examples = Object.entries(project.examples).map(([name, title]) =>
    button("button", title, async () => go("model", await post("example", { name }))),
  );
  const start = h(
    "div",
    heading("Start with your model"),
    dropZone("Drop an EPANET or SWMM .inp file here", "Bring its side files too, such as rain. Headworks works on a copy, and nothing leaves this computer.", take),
    h("h2", "Or try an example"),
    h("div.choices", examples),
  );
  const held = h(
    "div",
    h("h2", "This project"),
    h("p.hint", "Models, studies and results are plain files in ", h("code", project.folder)),
    project.runs.length > 0 && h("section", h("h2", "Runs"), runs, project.runs.length > 1 && button("button", "Compare the two that are ticked", compare)),
    section("Studies", project.studies.map(({ name, title }) => h("li", link("study", name), h("span.hint", ` ${title}`)))),
    section("Models", project.models.map((name) => h("li", link("model", name)))),
  );
  main.className = "home";
  begin(main, "Project", [], start, held);

  let shown;
  for (;;) {
    if (shown !== (shown = JSON.stringify(project.runs))) {
      const focused = runs.contains(document.activeElement) && document.activeElement.id;
      fill(runs, project.runs.map((run) => runRow(run, chosen)));
      document.getElementById(focused)?.focus();
    }
    if (!project.runs.some(isUnderWay)) return;
    await pause(2000);
    project = await get("project", {}, signal);
  }
}
