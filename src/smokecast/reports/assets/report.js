// Shows the rows that match the reader's choices. Every number comes ready from the page.
// Users' text is only ever set as textContent.
"use strict";

const STEPS = 10000; // see packing.py
const MAX_MAP_HEIGHT = 640;
const root = document.body.dataset.root;
const selects = [...document.querySelectorAll("select[name]")];
const packed = JSON.parse(document.getElementById("data").textContent);
const tables = Object.fromEntries(Object.entries(packed).map(([name, each]) => [name, unpack(each)]));
const order = { field: "area_name", sign: 1 };
let views = [];
let drawing = Promise.resolve();

// Decodes a table that packing.py encoded, into an array of rows.
function unpack(columns) {
  const middle = (steps) =>
    Array.isArray(steps) ? steps.map(middle) : steps === null ? null : (steps + 0.5) / STEPS;
  const rows = [];
  for (const [name, { steps, levels, codes }] of Object.entries(columns)) {
    const values = steps ? middle(steps) : codes.map((code) => levels[code]);
    values.forEach((value, index) => ((rows[index] ??= {})[name] = value));
  }
  return rows;
}

// Returns the value of each control, by its name.
function choices() {
  return Object.fromEntries(selects.map((select) => [select.name, select.value]));
}

// Tells whether a row agrees with every choice for which it has a field.
function matches(row, chosen) {
  return Object.entries(chosen).every(([name, value]) => !(name in row) || String(row[name]) === value);
}

// Expands a row whose cells are lists into one row for each element.
function expand(row) {
  const lists = Object.keys(row).filter((name) => Array.isArray(row[name]));
  if (!lists.length) return [{ ...row }];
  return row[lists[0]].map((_, index) => ({
    ...row,
    ...Object.fromEntries(lists.map((name) => [name, row[name][index]])),
  }));
}

// Returns each table's rows for the reader's choices.
function chosenRows(chosen) {
  const rows = {};
  for (const [name, table] of Object.entries(tables)) {
    rows[name] = table.filter((row) => matches(row, chosen)).flatMap(expand);
  }
  const lines = new Map((rows.lines ?? []).map((line) => [line.area_name, line]));
  rows.paths?.forEach((row) => Object.assign(row, lines.get(row.area_name)));
  return rows;
}

function element(tag, text, className) {
  return Object.assign(document.createElement(tag), { textContent: text ?? "", className: className ?? "" });
}

// Creates a link to another page of the report, which keeps the reader's choices.
function link(text, page) {
  return Object.assign(element("a", text), { href: root + page + location.hash });
}

// Charts

// Lists the tables that a chart's specification draws.
function namedIn(spec) {
  const names = [...JSON.stringify(spec).matchAll(/"data":\{"name":"(\w+)"/g)];
  return [...new Set(names.map((match) => match[1]))];
}

// Returns the elements to draw in, each with its rows. A split chart has one for each value.
function panels(holder, rows) {
  const names = namedIn(SHARED.charts[holder.dataset.chart]);
  const field = holder.dataset.split;
  const pick = (keep) =>
    Object.fromEntries(
      names.map((name) => [
        name,
        name in SHARED.shapes ? structuredClone(SHARED.shapes[name]) : rows[name].filter(keep).map((row) => ({ ...row })),
      ]),
    );
  if (!field) return [[holder, pick(() => true)]];

  const firsts = new Map(rows[names[0]].map((row) => [row[field], row]));
  const values = [...firsts.keys()];
  if (typeof values[0] === "number") values.sort((a, b) => a - b);
  holder.replaceChildren();
  return values.map((value) => {
    const [panel, title, place] = [element("div"), element("h3"), element("div")];
    const { page } = firsts.get(value);
    title.append(page ? link(value, page) : value);
    panel.append(title, place);
    holder.append(panel);
    return [place, pick((row) => row[field] === value)];
  });
}

// Redraws every visible chart at its element's width.
async function drawCharts(rows, chosen) {
  const holders = [...document.querySelectorAll("[data-chart]")].filter((each) => each.offsetParent);
  // Holding each chart's height keeps the page from jumping while it is redrawn.
  holders.forEach((holder) => (holder.style.minHeight = `${holder.offsetHeight}px`));
  views.splice(0).forEach((view) => view.finalize());
  for (const holder of holders) {
    for (const [place, datasets] of panels(holder, rows)) {
      const spec = structuredClone(SHARED.charts[holder.dataset.chart]);
      const width = place.clientWidth;
      Object.assign(spec, { datasets, width, autosize: { type: "fit-x", contains: "padding" } });
      spec.layer &&= spec.layer.filter((layer) => datasets[layer.data?.name]?.length !== 0);
      if (spec.height?.step) spec.height = (holder.dataset.step ?? spec.height.step) * datasets.countries.length;
      if (holder.dataset.aspect) spec.height = Math.min(width * holder.dataset.aspect, MAX_MAP_HEIGHT);
      const scenarios = [...new Set(rows.scenario_paths?.map((row) => row.scenario))];
      spec.params?.forEach((param) => (param.value = { ...chosen, scenarios }[param.name]));
      for (const row of datasets.countries ?? []) row.page += location.hash;
      const target = element("div");
      place.replaceChildren(target);
      const options = { mode: "vega-lite", actions: false, renderer: holder.dataset.renderer ?? "svg" };
      views.push(await vegaEmbed(target, spec, options));
    }
    holder.style.minHeight = "";
  }
}

// The country table

function percent(value, digits) {
  return (100 * value).toFixed(digits).replace(/^-(0\.?0*)$/, "$1").replace("-", "−");
}

// Formats an estimate and its credible interval as percentages.
function estimate(row, field, digits) {
  if (row[field] === null) return "–";
  const [lower, upper] = ["_lower", "_upper"].map((end) => percent(row[field + end], digits));
  const joint = row[field + "_lower"] < 0 ? " to " : "–";
  return `${percent(row[field], digits)}% (${lower}${joint}${upper}%)`;
}

// Removes accents and case, for searching.
function plain(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

// Fills the table with the countries that match the search, in the chosen order.
function fillTable() {
  const table = document.getElementById("countries");
  if (!table) return;
  const [chosen, sought] = [choices(), plain(document.getElementById("search").value.trim())];
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b) : a - b);
  const rows = tables.countries
    .filter((row) => matches(row, chosen))
    .filter((row) => plain(`${row.area_name} ${row.area} ${row.region ?? ""}`).includes(sought))
    .sort((a, b) => order.sign * compare(a[order.field], b[order.field]));
  table.tBodies[0].replaceChildren(...rows.map(tableRow));
  const headings = [...table.querySelectorAll("th")];
  const sorted = headings.find((heading) => heading.dataset.sort === order.field);
  for (const heading of headings) {
    heading.ariaSort = heading !== sorted ? null : order.sign > 0 ? "ascending" : "descending";
  }
}

// Creates one country's row of the table.
function tableRow(row) {
  const [line, name, outlook] = [element("tr"), element("td"), element("td", "", "whole")];
  const label = row.outlook_label.split(" (")[0];
  const dot = element("i", "", row.num_surveys ? label.toLowerCase().replaceAll(" ", "-") : "no-survey-data");
  name.append(link(row.area_name, row.page));
  outlook.append(dot, label + (row.is_converged ? "" : ", not converged"));
  if (row.is_in_conflict) outlook.append(element("small", "Conflicts with its own surveys"));
  const figures = [`${percent(row.base, 1)}%`, estimate(row, "mean", 1), estimate(row, "reduction", 0)];
  const number = (text) => element("td", text, "number");
  const surveys = element("td", row.surveys, "whole");
  line.append(name, number(row.probability_label), outlook, surveys, ...figures.map(number));
  if (row.region !== null) line.append(element("td", row.region));
  return line;
}

// The page

// Updates the text, the table and the charts. Only the latest of several queued redraws runs.
function refresh() {
  const chosen = choices();
  for (const part of document.querySelectorAll("[data-when]")) part.hidden = !matches(part.dataset, chosen);
  for (const echo of document.querySelectorAll("[data-echo]")) {
    echo.textContent = selects.find((each) => each.name === echo.dataset.echo).selectedOptions[0].text;
  }
  fillTable();
  document.body.ariaBusy = "true";
  const latest = (drawing = drawing
    .then(() => drawing === latest && drawCharts(chosenRows(chosen), chosen))
    .catch(console.error)
    .then(() => drawing === latest && (document.body.ariaBusy = "false")));
}

// Stores the choices in the address, so that they follow the reader from page to page.
function remember() {
  const { survey_year, place, ...kept } = choices();
  history.replaceState(null, "", `#${new URLSearchParams(kept)}`);
}

// Sets the controls from the address.
function recall() {
  const given = new URLSearchParams(location.hash.slice(1));
  // Links that were saved from older reports give the target as "goal".
  if (given.has("goal")) given.set("target_number", given.get("goal"));
  for (const select of selects) {
    const option = [...select.options].find((each) => each.value === given.get(select.name));
    if (option) option.selected = true;
  }
  refresh();
}

const go = document.getElementById("go");
go.before(...ANALYSES.map(([title, page]) => link(title, page)));
go.append(...SHARED.areas.map(([name, page]) => new Option(name, page)));
go.onchange = () => go.value && location.assign(root + go.value + location.hash);
for (const each of document.querySelectorAll("nav a.chosen")) each.onclick = () => (each.hash = location.hash);
document.getElementById("search")?.addEventListener("input", fillTable);
for (const heading of document.querySelectorAll("th[data-sort]")) {
  heading.onclick = () => {
    const isText = typeof tables.countries[0][heading.dataset.sort] === "string";
    order.sign = order.field === heading.dataset.sort ? -order.sign : isText ? 1 : -1;
    order.field = heading.dataset.sort;
    fillTable();
  };
}
for (const select of selects) select.onchange = () => (remember(), refresh());
let lastWidth = innerWidth;
addEventListener("resize", () => innerWidth !== lastWidth && ((lastWidth = innerWidth), refresh()));
addEventListener("hashchange", recall);
recall();
