// The set-up of a job. Each change goes into the study file at once, and is then checked.
import { begin, button, dialog, fill, go, h, heading, link } from "./elements.js";
import { formOf } from "./form.js";
import { showModel } from "./model.js";
import { get, post } from "./server.js";

class Study {
  constructor(name, state, signal) {
    Object.assign(this, { name, state, signal });
    this.saving = Promise.resolve(); // changes are saved one after another
    this.fields = h("div");
    this.file = h("div");
    this.status = h("span.hint", { role: "status" });
  }

  valueAt(key) {
    return key.reduce((value, part) => value?.[part], this.state.values);
  }

  map() {
    return get("today", { name: this.state.model ?? "", encoding: this.state.values.encoding }).then(({ map }) => map);
  }

  set(key, value, focusAfterRedrawing) {
    return this.save("key", {}, { key, value }, focusAfterRedrawing);
  }

  // A change that adds or removes fields names the element that is to have the focus then.
  save(path, query, content, focusAfterRedrawing) {
    const saved = this.saving.then(async () => {
      const { model, values } = this.state;
      this.state = await post(path, { name: this.name, ...query }, content);
      this.signal.throwIfAborted();
      if (model !== this.state.model || values.encoding !== this.state.values?.encoding) return reload();
      if (focusAfterRedrawing) this.redraw(focusAfterRedrawing);
      this.check();
    });
    this.saving = saved.catch(() => {});
    return saved;
  }

  redraw(focus) {
    const side = this.fields.closest(".side");
    const { scrollTop } = side;
    fill(this.fields, formOf(this));
    side.scrollTop = scrollTop;
    (document.getElementById(focus) ?? document.querySelector("h1")).focus();
  }

  // The job's own check may take seconds, so only one is under way, and it is repeated if it is out of date.
  check() {
    this.showMistakes(this.state.mistakes);
    fill(this.file, this.fileParts());
    if (!this.state.mistakes.length) this.status.textContent = "Checking";
    this.checking ??= (async () => {
      let checked, mistakes;
      while (checked !== this.state) {
        checked = this.state;
        mistakes = await get("mistakes", { name: this.name }, this.signal);
      }
      this.showMistakes(mistakes);
    })().finally(() => (this.checking = null));
    return this.checking;
  }

  showMistakes(mistakes) {
    this.mistakes = mistakes;
    const places = [...this.fields.querySelectorAll(".mistake")];
    for (const place of places) fill(place);
    for (const control of this.fields.querySelectorAll("[aria-invalid]")) control.ariaInvalid = null;
    for (const { key, text, is_unknown_key: isUnknown } of mistakes) {
      const holders = places.filter((place) => place.key.every((part, i) => part === key[i]));
      const place = holders.reduce((a, b) => (b.key.length > a.key.length ? b : a));
      const remove = isUnknown && button("button", "Remove it", () => this.set(key, null, "run"));
      place.append(h("p", isUnknown && h("code", `${key.at(-1)}: `), text, " ", remove));
      for (const control of this.controlsOf(place)) control.ariaInvalid = "true";
      for (let fold = place; (fold = fold.parentElement.closest("details")); ) fold.open = true;
    }
    this.status.textContent = mistakes.length ? `${mistakes.length === 1 ? "One thing needs" : `${mistakes.length} things need`} correcting` : "Saved and ready";
    this.status.className = mistakes.length ? "wrong" : "hint";
  }

  controlsOf(place) {
    return [...this.fields.querySelectorAll(`[aria-describedby~="${CSS.escape(place.id)}"]`)];
  }

  async run() {
    await this.saving;
    await (this.checking ?? (this.mistakes.length ? this.check() : null));
    if (!this.mistakes.length) return go("run", await post("start", { name: this.name }));
    const place = this.fields.querySelector(".mistake:not(:empty)");
    place.scrollIntoView({ block: "center" });
    (this.controlsOf(place)[0] ?? place).focus({ preventScroll: true });
  }

  fileParts() {
    const copy = async () => go("study", await this.saving.then(() => post("copy", { name: this.name })));
    return [
      h("p.hint", "This form is the file ", h("code", this.name), ". Each change is saved in it."),
      h("div.row", button("button", "Edit as text", () => editText(this.name, this.state.text)), button("button", "Make a copy", copy)),
      h("p.hint", "This command does the same, in the project's folder:"),
      h("div.row", h("code", this.state.command), button("button", "Copy", () => navigator.clipboard.writeText(this.state.command))),
    ];
  }
}

function reload() {
  dispatchEvent(new Event("hashchange"));
}

async function editText(name, earlier) {
  const area = h("textarea.grow", { value: earlier, ariaLabel: "The study file", spellcheck: false, wrap: "off" });
  if (await dialog(name, area, "Save", () => post("text", { name }, { text: area.value, earlier }))) reload();
}

export async function studyScreen(main, signal, name) {
  const state = await get("study", { name }, signal);
  const trail = [state.model && link("model", state.model), link("study", name)];
  if (state.fault) {
    const edit = button("button.primary", "Edit as text", () => editText(name, state.text));
    return begin(main, name, trail, h("div.side", heading(name), h("p.fault", state.fault), edit));
  }
  const study = new Study(name, state, signal);
  const map = h("div.network");
  const run = h("div.bar.bottom", study.status, button("button.primary", "Run", () => study.run(), { id: "run" }));
  const column = h("div.column", h("div.side", heading(state.title), study.fields, study.file));
  main.className = "split wide";
  fill(study.fields, h("p.waiting", "Fitting the form to the model"));
  begin(main, name, trail, column, map);
  // The check tells why a model cannot be opened, at its field.
  showModel(map, state.model ?? "", state.values.encoding, signal).catch(() => fill(map));
  study.schema = await get("form", { name }, signal);
  fill(study.fields, formOf(study));
  column.append(run);
  await study.check();
}
