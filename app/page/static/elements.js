// The pieces that all screens are made of. Text always goes in as text, and never as HTML.

// The name may have classes, as in "p.hint". The properties may be left out.
export function h(name, properties, ...children) {
  if (properties?.constructor !== Object) return h(name, {}, properties, ...children);
  const [tag, ...classes] = name.split(".");
  const element = Object.assign(document.createElement(tag), properties);
  element.classList.add(...classes);
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

// A button does not act again until its action has ended. It is never disabled, which would drop the focus.
export function button(name, text, action, properties = {}) {
  const element = h(name, { type: "button", ...properties }, text);
  element.onclick = async () => {
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    report("");
    try {
      await action();
    } finally {
      element.ariaBusy = null;
    }
  };
  return element;
}

export function hashOf(kind, ...names) {
  return `#${new URLSearchParams(names.map((name) => [kind, name]))}`;
}

export function link(kind, name, text = name) {
  return h("a", { href: hashOf(kind, name) }, text);
}

export function go(kind, ...names) {
  location.hash = hashOf(kind, ...names);
}

export function report(text) {
  const inDialog = [...document.querySelectorAll("dialog[open] > .fault")].pop();
  (inDialog ?? document.getElementById("alert")).textContent = text;
}

// The screen's heading takes the focus, so that the keyboard begins there.
export function begin(main, title, trail, ...content) {
  document.title = `${title} - Headworks`;
  fill(document.getElementById("trail"), trail);
  fill(main, content).querySelector("h1").focus();
}

export function heading(text) {
  return h("h1", { tabIndex: -1 }, text);
}

export function list(name, items) {
  return items.length > 0 && h(name, items.map((item) => h("li", item)));
}

export function table(headings, rows) {
  return h(
    "table",
    headings && h("thead", h("tr", headings.map((text) => h("th", text)))),
    h("tbody", rows.map(([first, ...cells]) => h("tr", h("th", { scope: "row" }, first), cells.map((cell) => h("td", cell))))),
  );
}

export function fileButton(name, text, take, properties = {}) {
  const input = h("input", { type: "file", hidden: true, ...properties });
  input.onchange = async () => {
    const files = [...input.files];
    input.value = "";
    report("");
    if (files.length) await take(files);
  };
  return [button(name, text, () => input.click()), input];
}

export function dropZone(title, hint, take) {
  const zone = h("div.drop", h("b", title), h("p.hint", hint));
  const busy = async (files) => {
    zone.ariaBusy = "true";
    await take(files).finally(() => (zone.ariaBusy = null));
  };
  zone.append(...fileButton("button.primary", "Choose files", busy, { multiple: true }));
  zone.ondragover = () => zone.classList.add("over");
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    zone.classList.remove("over");
    if (event.dataTransfer.files.length) return busy([...event.dataTransfer.files]);
  };
  return zone;
}

// Opens a dialog. `accept` gives its answer, and the answer is undefined if it is cancelled.
export function dialog(title, content, acceptText, accept) {
  const element = h("dialog", { ariaLabel: title });
  let answer;
  const accepted = async () => {
    answer = await accept();
    element.close();
  };
  const buttons = [button("button", "Cancel", () => element.close()), button("button.primary", acceptText, accepted)];
  fill(element, h("h2", title), h("p.fault", { role: "alert" }), content, h("div.row.end", buttons));
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => {
    element.onclose = () => {
      element.remove();
      resolve(answer);
    };
  });
}

export function figure(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

export function inWords(name) {
  return name.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
}
