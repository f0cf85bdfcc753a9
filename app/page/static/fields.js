// The controls for one key of a study, chosen by its schema. A control gives null to remove its key.
import { button, fileButton, fill, h, inWords } from "./elements.js";
import { editTable } from "./grid.js";
import { pickElements } from "./picker.js";
import { drawPolygons } from "./polygons.js";
import { folderOf, upload } from "./server.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const allows = (schema, type) => [schema.type].flat().includes(type);
const isTable = (value) => value?.constructor === Object;

const rounded = (number, digits) => Number(number.toPrecision(digits));

export function idOf(key) {
  return `key-${key.join(".")}`;
}

export function mistakePlace(key) {
  return h("div.mistake", { id: `${idOf(key)}-mistake`, key, role: "alert", tabIndex: -1 });
}

// A bare number gets its unit, so that the study file says what the form showed.
function scalarOf(typed, schema, unit) {
  const text = allows(schema, "string") ? typed : typed.replace(/^\p{Sc}\s*|\s*\p{Sc}$/u, "");
  const isShare = !allows(schema, "string") && (schema.maximum ?? schema.exclusiveMaximum) <= 1;
  const percent = isShare && text.endsWith("%") ? text.slice(0, -1).trim() : "";
  if (NUMBER.test(percent)) return rounded(percent / 100, 10);
  if (!NUMBER.test(text)) return text;
  if (unit) return `${text} ${unit}`;
  return allows(schema, "string") || !Number.isFinite(Number(text)) ? text : Number(text);
}

function textBox(properties, value, toText, fromText, commit) {
  const input = h("input", { type: "text", spellcheck: false, autocomplete: "off", ...properties });
  input.show = (shown) => (input.value = shown === null || shown === undefined ? "" : toText(shown));
  input.onchange = () => {
    const typed = input.value.trim() ? fromText(input.value.trim()) : null;
    input.show(typed);
    return commit(typed);
  };
  input.show(value);
  return input;
}

function scalar({ unit, properties }, schema, value, commit) {
  const toText = (shown) => (isTable(shown) ? JSON.stringify(shown) : String(shown));
  return textBox(properties, value, toText, (text) => scalarOf(text, schema, unit), commit);
}

// A comma parts two values only before a space, so that a decimal comma is a mistake and not two numbers.
function series({ unit, properties }, schema, value, commit) {
  const fromText = (text) => text.split(/\s*[;\t]\s*|,\s+/).filter(Boolean).map((one) => scalarOf(one, schema.items, unit));
  return textBox(properties, value, (shown) => [shown].flat().join("; "), fromText, commit);
}

function pair(context, schema, value, commit) {
  const ends = [0, 1].map((end) => value?.[end] ?? "");
  return ["from", "to"].map((word, end) => {
    const { id, ariaLabel, ...shared } = context.properties;
    const placeholder = context.example?.[end] ? `e.g. ${context.example[end]}` : "";
    const properties = { ...shared, id: end ? `${id}-to` : id, ariaLabel: `${context.title}, ${word}`, placeholder };
    const change = (typed) => {
      ends[end] = typed ?? "";
      return commit(ends.some((one) => one !== "") ? [...ends] : null);
    };
    return [end > 0 && "to", scalar({ ...context, properties }, schema.items, ends[end], change)];
  });
}

function names({ study, element, title, properties }, schema, value, commit) {
  const toText = (shown) => [shown].flat().map((name) => (/[\s,;]/.test(name) ? `"${name}"` : name)).join(", ");
  const fromText = (text) => [...text.matchAll(/"([^"]+)"|[^\s,;]+/g)].map((match) => match[1] ?? match[0]);
  const input = textBox(properties, value, toText, fromText, commit);
  const pick = async () => {
    const picked = await pickElements(await study.map(), element, fromText(input.value), title);
    if (!picked) return;
    input.show(picked);
    await input.onchange();
  };
  return [input, element && button("button", "Pick on the map", pick, { ariaLabel: `Pick on the map: ${title}` })];
}

// Rows that can be added and removed. `rowOf` gives the controls of one, and `valueOf` the key's value.
function rowList(context, rows, rowOf, valueOf, commit, more = () => null) {
  const element = h("div.rows");
  const changed = () => commit(valueOf());
  const draw = () => {
    const remove = (at) => () => {
      rows.splice(at, 1);
      draw();
      add.focus();
      return changed();
    };
    const lines = rows.map((row, at) => h("div.row", rowOf(row, at, changed), button("button", "Remove", remove(at))));
    fill(element, lines, h("div.row", add, more(draw, changed)));
  };
  const addRow = () => {
    rows.push([]);
    draw();
    element.children[rows.length - 1].querySelector("input").focus();
  };
  const add = button("button", "Add a row", addRow, { id: context.properties.id, ariaLabel: `Add a row: ${context.title}` });
  draw();
  return element;
}

function inRow(context, label) {
  return { ...context, example: undefined, properties: { ariaLabel: `${context.title}, ${label}` } };
}

function groups(context, schema, value, commit) {
  const rows = [value ?? []].flat().map((group) => [group]);
  const rowOf = (row, at, changed) => names(inRow(context, `group ${at + 1}`), schema.items, row[0], (typed) => ((row[0] = typed), changed()));
  const valueOf = () => (rows.some(([group]) => group) ? rows.map(([group]) => group).filter(Boolean) : null);
  return rowList(context, rows, rowOf, valueOf, commit);
}

// A value for each ID or name. A row with only its name is sent too, so that the check asks for its value.
function byName(context, schema, value, commit) {
  const { study, element, title } = context;
  const rows = isTable(value) ? Object.entries(value) : value === undefined || value === null ? [] : [["*", value]];
  const rowOf = (row, at, changed) => {
    const nameBox = inRow(context, `${element ?? "name"} ${at + 1}`).properties;
    const valueContext = { ...inRow(context, `value ${at + 1}`), element: null };
    return [
      textBox({ ...nameBox, placeholder: element ?? "name" }, row[0], String, String, (typed) => ((row[0] = typed), changed())),
      control(valueContext, schema.additionalProperties, row[1], (typed) => ((row[1] = typed), changed())),
    ];
  };
  const valueOf = () => {
    const named = rows.filter(([name]) => name).map(([name, given]) => [name, given ?? ""]);
    return named.length ? Object.fromEntries(named) : null;
  };
  const picker = (draw, changed) =>
    element &&
    button("button", "Pick on the map", async () => {
      const picked = await pickElements(await study.map(), element, rows.map(([name]) => name ?? ""), title);
      if (!picked) return;
      const given = new Map(rows);
      const last = rows.at(-1)?.[1];
      rows.splice(0, rows.length, ...picked.map((name) => [name, given.get(name) ?? last]));
      draw();
      document.getElementById(context.properties.id).focus();
      await changed();
    });
  return rowList(context, rows, rowOf, valueOf, commit, picker);
}

function oneOrByName(context, schema, value, commit) {
  if (isTable(value)) return byName(context, schema, value, commit);
  const { study, key, element, properties } = context;
  const split = () => study.saving.then(() => study.set(key, study.valueAt(key) === undefined ? {} : { "*": study.valueAt(key) }, properties.id));
  return [scalar(context, schema, value, commit), button("button", `By ${element}`, split, { ariaLabel: `${context.title} by ${element}` })];
}

// The study has the price of a cubic metre, and the form that of the model's unit of volume.
function pricePerVolume({ properties }, schema, value, commit) {
  const { name, si } = schema.perVolume;
  const toText = (price) => String(typeof price === "number" ? rounded(price * si, 6) : price);
  const fromText = (text) => {
    const price = scalarOf(text.replace(` per ${name}`, ""), schema);
    return typeof price === "number" ? rounded(price / si, 10) : price;
  };
  const placeholder = properties.placeholder.replace(/[\d.]+$/, (price) => toText(Number(price)));
  return [textBox({ ...properties, placeholder }, value, toText, fromText, commit), h("span.unit", `per ${name}`)];
}

function choice({ properties }, choices, value, commit) {
  const { placeholder, ...rest } = properties;
  const same = (one) => String(one).toLowerCase() === String(value).toLowerCase();
  const all = value === undefined || choices.some(same) ? choices : [...choices, value];
  const text = (one) => (typeof one === "boolean" ? (one ? "Yes" : "No") : String(one).includes("/") ? one : inWords(String(one)));
  const select = h("select", rest, h("option", placeholder || "None"), all.map((one) => h("option", { selected: same(one) }, text(one))));
  select.onchange = () => commit(all[select.selectedIndex - 1] ?? null);
  return select;
}

function severalWords({ title, properties }, schema, value, commit) {
  const given = [value ?? schema.default].flat().map((word) => String(word).toLowerCase());
  const words = [...new Set([...schema.anyOf[0].items.enum, ...given])];
  const onchange = () => commit(words.filter((_, at) => boxes[at].checked));
  const boxes = words.map((word) => h("input", { type: "checkbox", checked: given.includes(word), onchange }));
  return h("div.words", { id: properties.id, role: "group", ariaLabel: title }, boxes.map((box, at) => h("label.check", box, inWords(words[at]))));
}

function tableFile({ study, key, title, properties }, schema, value) {
  const { id } = properties;
  const given = typeof value === "string" ? value : undefined;
  const isDrawn = /\.(geo)?json$/i.test(given);
  const take = async (files) => {
    const [name] = await upload(files, folderOf(study.name));
    await study.set(key, name.split("/").at(-1), id);
  };
  const named = (text) => ({ ariaLabel: `${text}: ${title}` });
  const edit = () => editTable(study, key, schema, isDrawn ? undefined : given, id);
  const draw = () => drawPolygons(study, key, schema, isDrawn ? given : undefined, id);
  const editText = given && !isDrawn ? "Edit" : "Type or paste";
  const [uploadButton, input] = fileButton("button", "Upload", take, { accept: `.csv,.xlsx,.txt${schema.takesPolygons ? ",.geojson,.json" : ""}` });
  return [
    h("span.file", given ?? h("span.hint", properties.placeholder || "None")),
    schema.takesPolygons && button("button", "Draw on the map", draw, named("Draw on the map")),
    button("button", editText, edit, { id, ...named(editText) }),
    Object.assign(uploadButton, named("Upload")),
    input,
    given && !schema.isRequired && button("button", "Remove", () => study.set(key, null, id), named("Remove")),
  ];
}

function control(context, schema, value, commit) {
  if (schema.format === "table") return tableFile(context, schema, value);
  if (schema.perVolume) return pricePerVolume(context, schema, value, commit);
  if (schema.anyOf) return severalWords(context, schema, value, commit);
  if (schema.enum || schema.const) return choice(context, schema.enum ?? [schema.const], value, commit);
  if (schema.type === "boolean") return choice(context, [true, false], value, commit);
  if (schema.additionalProperties) return (schema.type === "object" ? byName : oneOrByName)(context, schema, value, commit);
  if (schema.items?.items) return groups(context, schema, value, commit);
  if (schema.items && allows(schema, "string")) return names(context, schema, value, commit);
  if (schema.items) return (schema.minItems === 2 && schema.maxItems === 2 ? pair : series)(context, schema, value, commit);
  return scalar(context, schema, value, commit);
}

function placeholderOf(schema) {
  const told = (value) => (isTable(value) ? "" : [value ?? ""].flat().join("; "));
  const byDefault = schema["x-default"] || told(schema.default).replace(/^\*$/, "all");
  if (byDefault) return `Default: ${byDefault}`;
  return told(schema.example) && schema.format !== "table" && !schema.enum ? `e.g. ${told(schema.example)}` : "";
}

export function field(study, key, schema) {
  const id = idOf(key);
  const { title, unit, example, description, more } = schema;
  const value = study.valueAt(key);
  const isIllustrative = (given) => "illustrative" in schema && (given ?? schema.default) === schema.illustrative;
  const warning = h("b", { hidden: !isIllustrative(value) }, "Illustrative: put in your own. ");
  const commit = (typed) => {
    warning.hidden = !isIllustrative(typed);
    return study.set(key, typed);
  };
  const isAll = [value].flat().join() === "*" && [schema.default].flat().join() === "*";
  const hint = h("p.hint", { id: `${id}-hint` }, warning, description.replace(/\.$/, "") === title ? "" : description, " ", more);
  const place = mistakePlace(key);
  let parts;
  if (schema.type === "boolean" && schema.default !== undefined) {
    const box = h("input", { type: "checkbox", id, checked: value ?? schema.default, onchange: () => commit(box.checked) });
    parts = h("label.check", box, h("b", title));
  } else {
    const context = { study, key, title, unit, example, element: schema["x-element"], properties: { id, placeholder: placeholderOf(schema) } };
    parts = [h("label", { htmlFor: id }, h("b", title)), h("div.row", control(context, schema, isAll ? undefined : value, commit))];
  }
  const element = h("div.field", parts, place, hint);
  for (const one of element.querySelectorAll(`input:not([type=file]), select, button[id]`)) {
    one.setAttribute("aria-describedby", `${place.id} ${hint.id}`);
  }
  return element;
}
