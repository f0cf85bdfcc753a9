// Lays a study's schema out as a form: the main fields first, and the rest in a fold for each section.
import { button, h } from "./elements.js";
import { field, idOf, mistakePlace } from "./fields.js";

const isSection = (schema) => Boolean((schema.items ?? schema).properties);
const isRepeated = (schema) => Boolean(schema.items?.properties);

function entryCount(study, key, schema) {
  return Array.isArray(study.valueAt(key)) ? study.valueAt(key).length : schema.leastEntries;
}

// The main fields of a section stand at the top, unless it is optional or has several entries.
function mainFields(study, name, schema) {
  if (!isSection(schema) || schema.isOptional) return [];
  if (isRepeated(schema) && !(schema.leastEntries && entryCount(study, [name], schema) <= 1)) return [];
  const key = isRepeated(schema) ? [name, 0] : [name];
  const inner = Object.entries((schema.items ?? schema).properties);
  return inner.filter(([, one]) => one.isMain).map(([own, one]) => [[...key, own], one]);
}

function fieldsOf(study, key, schema, shownAbove) {
  return Object.entries(schema.properties).map(([name, inner]) => {
    if (shownAbove.has(inner)) return null;
    return isSection(inner) ? fold(study, [...key, name], inner, shownAbove) : field(study, [...key, name], inner);
  });
}

// A section that is switched on begins with the examples of the keys that a starter file sets or that it needs.
function firstValues(schema) {
  const given = Object.entries(schema.properties).filter(([name, one]) => one.example && (one.isSet || schema.required.includes(name)));
  return Object.fromEntries(given.filter(([, one]) => one.format !== "table").map(([name, one]) => [name, one.example]));
}

function entries(study, key, schema, shownAbove) {
  const count = entryCount(study, key, schema);
  const addId = `${idOf(key)}-add`;
  const entry = (_, number) =>
    h(
      "fieldset",
      h("legend", `No. ${number + 1}`),
      mistakePlace([...key, number]),
      fieldsOf(study, [...key, number], schema.items, shownAbove),
      count > schema.leastEntries && button("button", `Remove no. ${number + 1}`, () => study.set([...key, number], null, addId)),
    );
  const add = () => study.set([...key, count], {}, idOf([...key, count, Object.keys(schema.items.properties)[0]]));
  return [Array.from({ length: count }, entry), button("button", count ? "Add another" : "Add one", add, { id: addId })];
}

function sectionBody(study, key, schema, shownAbove) {
  if (isRepeated(schema)) return entries(study, key, schema, shownAbove);
  if (!schema.isOptional) return fieldsOf(study, key, schema, shownAbove);
  const id = idOf(key);
  const isOn = Boolean(study.valueAt(key));
  const onchange = () => study.set(key, isOn ? null : firstValues(schema), id);
  return [h("label.check", h("input", { type: "checkbox", id, checked: isOn, onchange }), "Include this"), isOn && fieldsOf(study, key, schema, shownAbove)];
}

// What a closed fold holds, so that no setting is hidden.
function digest(study, key, schema, shownAbove) {
  const value = study.valueAt(key);
  if (isRepeated(schema) && value?.length > schema.leastEntries) return `${value.length} given`;
  const values = (isRepeated(schema) ? value?.[0] : value) ?? {};
  const set = Object.entries((schema.items ?? schema).properties).filter(
    ([name, one]) => !shownAbove.has(one) && values[name] !== undefined && values[name] !== one.default,
  );
  const told = set.map(([name, { title }]) => (values[name] === true || typeof values[name] === "object" ? title : `${title} ${values[name] === false ? "off" : values[name]}`));
  return told.join(", ") || (schema.isOptional && value ? "included" : "");
}

function fold(study, key, schema, shownAbove) {
  const id = `${idOf(key)}-fold`;
  const summary = h("span.hint");
  const element = h(
    "details",
    { id, open: document.getElementById(id)?.open }, // as it was before the form is drawn anew
    h("summary", h("b", schema.title), " ", summary),
    h("p.hint", schema.description),
    key.length > 0 && mistakePlace(key),
    sectionBody(study, key, schema, shownAbove),
  );
  const refresh = () => (summary.textContent = element.open ? "" : digest(study, key, schema, shownAbove));
  element.ontoggle = () => study.saving.then(refresh);
  refresh();
  return element;
}

export function formOf(study) {
  const keys = Object.entries(study.schema.properties);
  const main = keys.flatMap(([name, schema]) => mainFields(study, name, schema));
  const shownAbove = new Set(main.map(([, schema]) => schema));
  const ofTheModel = { title: "Model", properties: Object.fromEntries(keys.filter(([, schema]) => !isSection(schema))) };
  return [
    mistakePlace([]),
    h("div.main-fields", main.map(([key, schema]) => field(study, key, schema))),
    h("h2", "More settings"),
    keys.filter(([, schema]) => isSection(schema)).map(([name, schema]) => fold(study, [name], schema, shownAbove)),
    fold(study, [], ofTheModel, shownAbove),
  ];
}
