// A run that waits or is under way.
import { chart } from "./chart.js";
import { button, figure, fill, h, list } from "./elements.js";

const STAGES = { build: "Run today's model", search: "Search", verify: "Check, and search on", report: "Write the report" };
const SLOW_START = 15; // seconds

function duration(seconds) {
  return seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

function tile(label, value) {
  return h("div", h("dt", label), h("dd", value));
}

function statusOf({ state, ahead, progress }) {
  if (state === "waiting") return `This run waits its turn, behind ${ahead === 1 ? "another" : `${ahead} others`}.`;
  if (progress.isStopping) return "Stopping. The best design so far is checked and written.";
  if (progress.stage === "build" && progress.elapsed > SLOW_START) return "A large model takes a while, and so does the first run on a computer.";
  return "You may close this tab. The run goes on while Headworks is open.";
}

function figures({ stage, best, elapsed, seconds, simulations, secondsLeft }) {
  const last = best.at(-1);
  // A search that starts again under stricter limits has no design for a while, and its line has no point.
  const points = best.filter(({ feasible }) => feasible).map((one) => [one.seconds, one.objective]);
  if (last?.feasible) points.push([Math.max(seconds, last.seconds), last.objective]);
  const steps = points.slice(1).map((point, at) => Math.sign(point[1] - points[at][1]));
  const left = secondsLeft ? `up to ${duration(secondsLeft)}` : simulations || stage === "report" ? "final checks" : "not known yet";
  return [
    h(
      "dl.tiles",
      tile("Best so far", last?.feasible ? figure(last.objective) : last ? "none meets the limits yet" : "none yet"),
      tile("Time left", left),
      tile("Time spent", duration(Math.max(elapsed, seconds))),
      tile("Simulations", figure(simulations)),
    ),
    points.length > 0 && chart(points, "Seconds", "Best so far"),
    steps.includes(1) && steps.includes(-1) && h("p.hint", "The line steps back where a fuller check has ruled a design out."),
  ];
}

// Gives the element, with `update(run)`. Its buttons stay in place, so that they keep the focus.
export function progressView(act) {
  const [status, live, notes] = [h("p", { role: "status" }), h("div"), h("div")];
  const stop = button("button.primary", "Stop and keep the best", () => act("stop"));
  const cancel = button("button", "Cancel", () => act("cancel"));
  const element = h("div.progress", h("div", status, h("div.row", stop, cancel), live), notes);
  element.update = (run) => {
    const isRunning = run.state === "running";
    const stages = Object.keys(STAGES).filter((name) => run.searches || name !== "search");
    const now = stages.indexOf(run.progress.stage);
    if (status.textContent !== statusOf(run)) status.textContent = statusOf(run);
    stop.hidden = !(isRunning && run.searches);
    fill(
      live,
      isRunning && h("ol.stages", stages.map((name, at) => h(at < now ? "li.done" : "li", { ariaCurrent: at === now ? "step" : null }, STAGES[name]))),
      isRunning && run.searches && [h("progress", { value: run.progress.spent, ariaLabel: "Share of the budget that is spent" }), figures(run.progress)],
    );
    fill(notes, run.notes.length > 0 && h("h2", "Notes"), list("ul.notes", run.notes));
  };
  return element;
}
