// Edits a table in place. Cells that are copied in a spreadsheet can be pasted into it.
import { button, dialog, fill, h } from "./elements.js";
import { pickElements } from "./picker.js";
import { get } from "./server.js";

const ROWS_ON_A_PAGE = 100;
const KINDS_OF_ELEMENT = ["node", "junction", "link", "pipe"];

const isNumber = (text) => /^\W*\d[\d.,: ]*$/.test(text);

// A spreadsheet parts cells by tabs, and quotes those that hold a line break.
function pastedRows(text) {
  const rows = [[]];
  const cells = text.replace(/\r\n?/g, "\n").replace(/\n$/, "").concat("\n");
  for (const [, quoted, plain, end] of cells.matchAll(/(?:"((?:[^"]|"")*)"|([^\t\n]*))([\t\n])/g)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === "\n") rows.push([]);
  }
  return rows.slice(0, -1);
}

export async function editTable(study, key, schema, given, focus) {
  const sheets = given ? await get("table", { name: study.name, given }) : {};
  const usual = schema.headings ?? [""];
  const sheetRows = (sheet) => (sheet?.length ? structuredClone(sheet) : [[...usual]]);
  let rows = sheetRows(Object.values(sheets)[0]);
  let first = 1; // of the rows on this page, below the headings
  const cells = h("table.grid");
  const status = h("span.hint", { role: "status" });
  const pager = h("span.row");
  const width = () => rows.reduce((most, row) => Math.max(most, row.length), 1);

  function focusCell(row, column) {
    const input = cells.querySelector(`[data-cell="${row},${column}"]`);
    input?.focus();
    input?.select();
  }

  function paste(pasted, row, column) {
    const lacksHeadings = pasted[0].some(isNumber) && !pasted[0][0].toLowerCase().includes(usual[0].slice(0, 3));
    if (!row && lacksHeadings) row = 1;
    // Older rows below a whole table would pass for a part of it.
    if (row <= 1 && !column && pasted.length > 1 && (!row || pasted[0].length >= width())) rows = rows.slice(0, row);
    pasted.forEach((line, down) => line.forEach((text, across) => ((rows[row + down] ??= [])[column + across] = text)));
    const left = rows.slice(row + pasted.length).filter((line) => line.some(Boolean)).length;
    status.textContent = `Pasted ${pasted.length} rows.${left ? ` Below them, ${left} older rows remain.` : ""}`;
    draw();
    focusCell(row, column);
  }

  function cell(row, column) {
    const ariaLabel = row ? `${rows[0][column] || `Column ${column + 1}`}, row ${row}` : `Heading ${column + 1}`;
    const input = h("input", { type: "text", value: rows[row][column] ?? "", ariaLabel, spellcheck: false });
    input.dataset.cell = [row, column];
    input.tabIndex = -1;
    input.oninput = () => {
      rows[row][column] = input.value;
      if (row < rows.length - 1) return;
      rows.push([]);
      cells.tBodies[0].append(line(row + 1));
    };
    input.onpaste = (event) => {
      const text = event.clipboardData.getData("text");
      if (!/[\t\n]/.test(text)) return;
      event.preventDefault();
      paste(pastedRows(text), row, column);
    };
    // The table is one stop for the Tab key, and the arrows move within it.
    input.onfocus = () => {
      for (const other of cells.querySelectorAll('input[tabindex="0"]')) other.tabIndex = -1;
      input.tabIndex = 0;
    };
    input.onkeydown = (event) => {
      const isAtStart = input.selectionStart === 0;
      const isAtEnd = input.selectionEnd === input.value.length;
      const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: isAtStart && [0, -1], ArrowRight: isAtEnd && [0, 1] }[event.key];
      if (!step || event.shiftKey) return;
      event.preventDefault();
      const next = row ? row + step[0] : step[0] > 0 ? first : 0;
      focusCell(next < first ? 0 : next, column + step[1]);
    };
    return h(row ? "td" : "th", input);
  }

  function line(row) {
    const remove = () => {
      rows.splice(row, 1);
      draw();
      focusCell(Math.min(row, rows.length - 1), 0);
    };
    const cross = row > 0 && button("button", "\u00d7", remove, { ariaLabel: `Remove row ${row}`, tabIndex: -1 });
    return h("tr", Array.from({ length: columns }, (_, column) => cell(row, column)), h("td", cross));
  }

  let columns;
  function draw() {
    if (rows.length < 2 || rows.at(-1).some(Boolean)) rows.push([]);
    columns = width();
    if (first >= rows.length) first = 1;
    const last = Math.min(first + ROWS_ON_A_PAGE, rows.length);
    fill(cells, h("thead", line(0)), h("tbody", Array.from({ length: last - first }, (_, at) => line(first + at))));
    cells.querySelector("input").tabIndex = 0;
    const turn = (by) => () => {
      first += by;
      draw();
      focusCell(first, 0);
    };
    fill(
      pager,
      rows.length > ROWS_ON_A_PAGE + 1 && `Rows ${first} to ${last - 1} of ${rows.length - 1}`,
      first > 1 && button("button", "Earlier rows", turn(-ROWS_ON_A_PAGE)),
      last < rows.length && button("button", "Later rows", turn(ROWS_ON_A_PAGE)),
    );
  }

  const changing = (change) => async () => {
    await change();
    draw();
  };
  const kind = KINDS_OF_ELEMENT.find((one) => one === usual[0]);
  const pick = async () => {
    const picked = (await pickElements(await study.map(), kind, [], schema.title)) ?? [];
    const column = Math.max(rows[0].findIndex((title) => KINDS_OF_ELEMENT.includes(title?.toLowerCase())), 0);
    const present = new Set(rows.map((row) => row[column]));
    const added = picked.filter((name) => !present.has(name)).map((name) => [...Array(column).fill(""), name]);
    rows = [rows[0], ...rows.slice(1).filter((row) => row.some(Boolean)), ...added];
  };
  const sheet = h("select", { ariaLabel: "Sheet" }, Object.keys(sheets).map((name) => h("option", name)));
  sheet.onchange = changing(() => (rows = sheetRows(Object.values(sheets)[sheet.selectedIndex])));
  const tools = h(
    "div.row",
    sheet.length > 1 && sheet,
    kind && button("button", "Add rows from the map", changing(pick)),
    button("button", "Add a column", changing(() => (rows[0][width()] = ""))),
    button("button", "Clear the rows", changing(() => (rows = [rows[0]]))),
    pager,
    status,
  );
  const hint = h("p.hint", "Type here, or copy cells in a spreadsheet and paste them. A table that is pasted at the top left replaces this one. A heading names its unit. Empty rows are dropped.");
  draw();
  const answer = dialog(schema.title, [hint, tools, h("div.grow.scroll", cells)], "Save the table", async () => {
    const filled = rows.map((row) => Array.from({ length: width() }, (_, column) => row[column] ?? ""));
    await study.save("table", { given }, { key, rows: filled });
    return true;
  });
  focusCell(0, 0);
  if (await answer) study.redraw(focus);
}
