// A model on its map, with how it runs today and the jobs that fit it.
import { begin, button, dropZone, fill, go, h, heading, link, list, table } from "./elements.js";
import { folderOf, get, post, upload } from "./server.js";

// Draws the network at once, and again with today's figures when its run has ended. Gives that run.
export async function showModel(element, name, encoding, signal) {
  let today;
  fill(element, h("p.waiting", "Opening the model"));
  get("map", { name, encoding }, signal).then((map) => today || drawNetwork(element, map), () => {});
  today = await get("today", { name, encoding }, signal);
  const moved = element.views?.find((view) => view.isMoved);
  const [view] = drawNetwork(element, today.map);
  if (moved) view.moveTo(moved.camera);
  return today;
}

function jobButton(name, { task, title, summary, unfit }) {
  const start = async () => go("study", await post("study", { name }, { task }));
  return button("button.job", [h("b", title), h("span", unfit ?? summary)], start, { disabled: Boolean(unfit) });
}

export async function modelScreen(main, signal, name) {
  const findings = h("div", h("p.waiting", "Running the model as it is today"));
  const map = h("div.network");
  main.className = "split";
  begin(main, name, [link("model", name)], h("div.side", heading(name), findings), map);
  try {
    const [today, project] = await Promise.all([showModel(map, name, undefined, signal), get("project", {}, signal)]);
    const studies = project.studies.filter(({ model }) => model === name);
    const { Model: _, ...lines } = today.lines;
    fill(
      findings,
      list("ul.attention", today.problems),
      h("h2", "What do you want to do?"),
      today.jobs.map((job) => jobButton(name, job)),
      studies.length > 0 && h("h2", "Or go on with a study"),
      list("ul.plain", studies.map((study) => [link("study", study.name), h("span.hint", ` ${study.title}`)])),
      h("h2", "The model today"),
      table(null, Object.entries(lines)),
      !today.problems.length && h("p.hint", "No problems found."),
    );
  } catch (error) {
    signal.throwIfAborted();
    const add = async (files) => {
      await upload(files, folderOf(name));
      dispatchEvent(new Event("hashchange"));
    };
    fill(findings, h("p.fault", { role: "alert" }, error.message), h("p", h("a", { href: "#" }, "Drop in a corrected model")));
    fill(map, dropZone("Is a side file missing?", "Drop it here, and the model is opened again.", add));
  }
}
