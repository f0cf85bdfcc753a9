// Two runs side by side: their answers, the settings in which they differ, and their reports.
import { begin, h, heading, link, table } from "./elements.js";
import { badge } from "./home.js";
import { reportFrame } from "./run.js";
import { get } from "./server.js";

// A row for each label that either run has.
function rowsOf(byLabel) {
  const labels = new Set(byLabel.flatMap((one) => [...one.keys()]));
  return [...labels].map((label) => [label, ...byLabel.map((one) => one.get(label) ?? "none")]);
}

export async function compareScreen(main, signal, ...names) {
  const runs = await Promise.all(names.map((name) => get("run", { name }, signal)));
  const lacking = runs.find(({ result }) => !result);
  if (lacking) throw new Error(`${lacking.name} has no result to compare yet.`);
  const results = runs.map(({ result }) => result);
  // A result of an earlier release has only its summary.
  const hasFigures = results.every(({ figures }) => figures.length);
  const figuresOf = ({ figures, summary }) => new Map(hasFigures ? figures.map(({ label, value, remark }) => [label, [h("b", value), h("span.hint", ` ${remark}`)]]) : summary);
  const settings = rowsOf(results.map((result) => new Map(Object.entries(result.settings))));
  const differing = settings.filter(([, first, second]) => first !== second);
  const headings = ["", ...runs.map((run) => [link("run", run.name), " ", badge(run)])];
  main.className = "compare scroll";
  begin(
    main,
    "Two runs",
    [h("span", "Two runs")],
    heading("Two runs side by side"),
    table(headings, [...(hasFigures ? [["Answer", ...runs.map(({ sentence }) => sentence)]] : []), ...rowsOf(results.map(figuresOf))]),
    h("h2", "Where their studies differ"),
    differing.length ? table(null, differing) : h("p.hint", "Their studies are the same."),
    h("div.reports", names.map(reportFrame)),
  );
}
