// Shows the screen that the address names after its #.
import { compareScreen } from "./compare.js";
import { report } from "./elements.js";
import { homeScreen } from "./home.js";
import { modelScreen } from "./model.js";
import { runScreen } from "./run.js";
import { studyScreen } from "./study.js";

const SCREENS = { model: modelScreen, study: studyScreen, run: runScreen, compare: compareScreen };
let visit = new AbortController();

async function show() {
  visit.abort();
  visit = new AbortController();
  const address = new URLSearchParams(location.hash.slice(1));
  const kind = Object.keys(SCREENS).find((name) => address.has(name));
  // Each visit gets a new element, so that a late answer cannot draw into a later screen.
  const main = document.createElement("main");
  document.querySelector("main").replaceWith(main);
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  report("");
  await (SCREENS[kind] ?? homeScreen)(main, visit.signal, ...address.getAll(kind));
}

addEventListener("hashchange", show);
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  if (event.reason.name !== "AbortError") report(event.reason.message);
});
// A file that misses the place for it would otherwise replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
show();
