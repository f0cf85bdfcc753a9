// One run: how it goes and, once it has ended, its report, its files and the ways to go on.
import { begin, button, fill, go, h, heading, link, list } from "./elements.js";
import { frontView } from "./front.js";
import { badge, isUnderWay } from "./home.js";
import { progressView } from "./progress.js";
import { address, get, pause, post } from "./server.js";

const BETWEEN_LOOKS = 500; // milliseconds

export function reportFrame(name) {
  return h("iframe.grow", { src: address("report", { name }), title: `Report of ${name}` });
}

function download(name, text, href) {
  return h(name, { href, download: "" }, text);
}

function waysOn({ state, study, searches, result }, act) {
  if (!study) return null;
  if (state !== "finished") return button(result ? "button" : "button.primary", searches ? "Resume" : "Run again", () => act("resume"));
  if (!searches) return null;
  // A search that has converged would spend no more time, but another seed may do better.
  return result.ending === "converged" ? button("button", "Search again with another seed", () => act("reseed")) : button("button", "Search longer", () => act("longer"));
}

function details(run) {
  const files = run.result.files.map((file) => download("a", file, address("file", { name: `${run.name}/${file}` })));
  return h(
    "div.progress.grow.scroll",
    h("div", h("h2", "Files"), h("p.hint", "They are in the folder ", h("code", run.name), " of the project."), list("ul.plain.files", files)),
    h("div", run.notes.length > 0 && h("h2", "Notes, with what you can do about them"), list("ul.notes", run.notes)),
  );
}

function resultView(run, signal) {
  const { name, result } = run;
  const file = (own) => address("file", { name: `${name}/${own}` });
  const views = { Report: () => reportFrame(name), ...(result.hasFront && { "Trade-off": () => frontView(name, signal) }), "Notes and files": () => details(run) };
  const panel = h("div.column.grow");
  const tabs = Object.entries(views).map(([title, view]) => {
    const tab = button("button.tab", title, async () => {
      if (tab.ariaPressed === "true") return; // to load it again would undo what was chosen in it meanwhile
      for (const other of tabs) other.ariaPressed = other === tab;
      const shown = await view();
      if (tab.ariaPressed === "true") fill(panel, shown);
    });
    return tab;
  });
  const needsSideFiles = result.sideFiles.length > 0;
  const print = h("a.button", { href: address("report", { name }), target: "_blank" }, "Open to print");
  const downloads = [
    download("a.button", "Report", file("report.html")),
    result.files.includes("tables.xlsx") && download("a.button", "Workbook", file("tables.xlsx")),
    download(needsSideFiles ? "a.button.primary" : "a.button", needsSideFiles ? "Design with its side files (.zip)" : "All files (.zip)", address("archive", { name })),
    !needsSideFiles && download("a.button.primary", "Design (.inp)", file("design.inp")),
  ];
  tabs[result.hasFront ? 1 : 0].click(); // the report is of only one of a front's designs
  return [h("div.bar", h("div.row", tabs), h("div.row", h("span.hint", "Download:"), downloads, print)), panel];
}

async function comparer(run, signal) {
  const others = (await get("project", {}, signal)).runs.filter((one) => one.name !== run.name && one.feasible !== null && !isUnderWay(one));
  others.sort((a, b) => (b.task === run.task) - (a.task === run.task));
  const select = h("select", { ariaLabel: "Run to compare with" }, others.map(({ name }) => h("option", { value: name }, name)));
  return others.length > 0 && [select, button("button", "Compare", () => go("compare", run.name, select.value))];
}

export async function runScreen(main, signal, name) {
  let run = await get("run", { name }, signal);
  let isGone = false;
  const act = async (action) => {
    const next = await post("run", { name, action });
    isGone = !next;
    if (isGone) go("study", run.study);
    else if (next !== name) go("run", next);
    else if (!isUnderWay(run)) dispatchEvent(new Event("hashchange"));
  };
  const trail = [run.study && link("study", run.study), link("run", name)];
  const top = (...more) => h("div.bar", h("div.row", heading(run.title), badge(run)), h("div.row", more));
  main.className = "column";

  const progress = progressView(act);
  let shownState;
  while (isUnderWay(run)) {
    if (run.state !== shownState) begin(main, name, trail, top(), h("div.grow.scroll", progress));
    shownState = run.state;
    progress.update(run);
    await pause(BETWEEN_LOOKS);
    if (isGone) return;
    run = await get("run", { name }, signal).catch((error) => {
      run.state = "unfinished"; // a run ends with Headworks
      if (!signal.aborted) begin(main, name, trail, top());
      throw error;
    });
  }

  const change = run.study && Object.assign(link("study", run.study, "Change the study"), { className: "button" });
  const cutOff = run.state === "unfinished" && h("div.attention", "This run did not come to its end. It can go on from where it last saved its work.", !run.result && list("ul.notes", run.notes.slice(-1)));
  const compare = run.result && (await comparer(run, signal));
  begin(main, name, trail, top(waysOn(run, act), change, compare), run.fault && h("p.fault", run.fault), cutOff, run.result && resultView(run, signal));
}
