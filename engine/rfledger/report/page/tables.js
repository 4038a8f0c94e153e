
// The tables of cases, and the marks in the pictures that stand for their rows.
const EAGER_ROWS = 300;
const NEAR = 3;
const NEAR_PIXELS = 14;
const numberIn = (cell) => Number(cell.textContent.replace("−", "-").replace("inf", "Infinity") || NaN);
const headingsOf = (row) => [...row.closest("table").tHead.rows[0].cells];

function warningOf(holder) {
  if ("warning" in holder.dataset) return holder.dataset.warning;
  const table = holder.closest("table"), mark = table?.querySelector("th.warnings") && holder.lastElementChild.textContent.trim();
  const notes = [...document.querySelectorAll(".footnote")].filter((note) => note.dataset.table === table?.dataset.table);
  return mark ? notes.find((note) => note.textContent.startsWith(mark)).textContent.slice(mark.length + 1) : "";
}

// The file has plain cells, to stay small. Those that have a derivation become buttons as they come into view.
function makeButtons(row) {
  headingsOf(row).forEach(({ dataset: { name } }, position) => {
    const cell = row.cells[position], text = cell.textContent.trim();
    if (!text || !Object.hasOwn(COLUMNS[row.dataset.set], name)) return;
    const number = make("button", name.includes("margin") && numberIn(cell) < 0 ? "number short" : "number", text);
    number.dataset.column = name;
    cell.replaceChildren(number);
  });
}
const watcher = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    watcher.unobserve(target);
    makeButtons(target);
  }
});

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const collator = new Intl.Collator("en", { numeric: true });
  const keyed = [...body.rows].map((row) => row.cells[heading.cellIndex]).map((cell) =>
    ({ row: cell.parentNode, text: cell.textContent.trim(), key: heading.matches(".right") ? numberIn(cell) : 0 }));
  keyed.sort((a, b) => !a.text - !b.text || sign * (a.key - b.key || collator.compare(a.text, b.text)));
  body.replaceChildren(...keyed.map(({ row }) => row));
}

// Each filter is a label with a test of a row.
function filtersOf(table) {
  const headings = [...table.tHead.rows[0].cells], rows = [...table.tBodies[0].rows], filters = [["All cases", () => true]];
  const textAt = (row, heading) => row.cells[heading.cellIndex].textContent.trim();
  for (const heading of headings.filter((one) => one.matches(".verdicts"))) {
    const verdicts = [...new Set(rows.map((row) => textAt(row, heading)))].slice(0, 12);
    filters.push(...verdicts.map((verdict) => [`${heading.dataset.name}: ${verdict}`, (row) => textAt(row, heading) === verdict]));
  }
  const margin = headings.find((one) => one.dataset.name?.includes("margin") && one.textContent.endsWith(" dB"));
  if (margin) filters.push([`Near misses: within ${NEAR} dB`, (row) => Math.abs(numberIn(row.cells[margin.cellIndex])) <= NEAR]);
  const warned = headings.find((one) => one.matches(".warnings"));
  if (warned) filters.push(["With a warning", (row) => textAt(row, warned) !== ""]);
  return filters;
}

function addSearch(table) {
  const rows = [...table.tBodies[0].rows], filters = filtersOf(table), count = make("span", "quiet");
  const box = Object.assign(make("input"), { type: "search", placeholder: "Search these cases", ariaLabel: "Search" });
  const choice = Object.assign(make("select", "", ...filters.map(([label]) => make("option", "", label))), { ariaLabel: "Filter" });
  const bar = make("p", "search on-screen", box, filters.length > 1 ? choice : "", count);
  bar.addEventListener("input", () => {
    const words = box.value.toLowerCase().replaceAll("−", "-").split(/\s+/), passes = filters[choice.selectedIndex][1];
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join("\n").toLowerCase().replaceAll("−", "-");
      row.hidden = !(passes(row) && words.every((word) => text.includes(word)));
    }
    count.textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  });
  table.parentNode.before(bar);
}

function nearestSpot(picture, spots, event) {
  const box = picture.getBoundingClientRect();
  const away = ([, x, y]) => Math.hypot(box.left + box.width * x / 100 - event.clientX, box.top + box.height * y / 100 - event.clientY);
  // Of several cases at one place, the last is drawn on top.
  const nearest = spots.reduce((best, spot) => (away(spot) <= away(best) ? spot : best));
  return away(nearest) <= NEAR_PIXELS ? nearest[0] : "";
}

function makeClickable(picture) {
  const spots = JSON.parse(picture.dataset.spots);
  picture.addEventListener("mousemove", (event) => {
    picture.title = nearestSpot(picture, spots, event).replace(/@[^@]*$/, "");
    picture.style.cursor = picture.title ? "pointer" : "";
  });
  picture.addEventListener("click", (event) => {
    const name = nearestSpot(picture, spots, event);
    const isIt = ({ dataset: { id, set } }) => name === id || name === `${id}@${set}`;
    const column = document.querySelector("#headline button")?.dataset.column;
    const rows = [...document.querySelectorAll("#cases [data-id]")].filter(isIt);
    const row = rows.find((one) => "case" in one.dataset) ?? rows[0];
    if (row) openCell(row, column, true);
    else if (name) showCommand(name, column);
  });
}

for (const table of document.querySelectorAll(".sortable")) {
  [...table.tBodies[0].rows].forEach((row, number) => (number < EAGER_ROWS ? makeButtons(row) : watcher.observe(row)));
  if (table.tBodies[0].rows.length > 8) addSearch(table);
}
document.querySelectorAll("[data-spots]").forEach(makeClickable);

document.querySelector("main").addEventListener("click", (event) => {
  const clicked = event.target.closest("button");
  if (!clicked) return;
  if (!clicked.dataset.column) return sortBy(clicked.closest("th"));
  opener?.classList.remove("chosen");
  opener = clicked;
  opener.classList.add("chosen");
  openCell(clicked.closest("[data-id]"), clicked.dataset.column);
});
