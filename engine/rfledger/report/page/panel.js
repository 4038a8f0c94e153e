
// The panel that shows one step. Text from a study only ever becomes textContent. The one markup that is parsed is the
// MathML, which the engine escaped.
const panel = document.getElementById("derivation");
const LEVELS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
let opener = null;

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function button(className, label, action) {
  const element = make("button", className, label);
  element.type = "button";
  element.addEventListener("click", action);
  return element;
}

const signed = (figure) => figure.replace(/(^|[ e])-/g, "$1−");
const shown = (step) => `${step.isNumber ? signed(step.figure) : step.figure} ${step.figure === "no value" ? "" : step.unit}`.trim();

function mathElement(tag, ...children) {
  const element = document.createElementNS("http://www.w3.org/1998/Math/MathML", tag);
  element.append(...children);
  if (tag === "mo") element.setAttribute("stretchy", "false");
  return element;
}

function valueElements(step, isBase) {
  if (!step.isNumber) return [mathElement("mtext", `‘${step.figure}’`)];
  const [mantissa, exponent] = signed(step.figure).replace("inf", "∞").split("e");
  const parts = [mathElement("mn", mantissa)];
  if (exponent) {
    const power = mathElement("mn", exponent.replace(/^\+?(−?)0*/, "$1"));
    parts.push(mathElement("mo", "×"), mathElement("msup", mathElement("mn", "10"), power));
  }
  if (step.unit) {
    parts.push(mathElement("mtext", `\u202f${step.unit.replace("^2", "²").replace("^3", "³")}`));
    parts.at(-1).setAttribute("class", "unit");
  }
  const bracketed = step.figure.startsWith("-") || (isBase && parts.length > 1);
  return bracketed ? [mathElement("mo", "("), ...parts, mathElement("mo", ")")] : parts;
}

// A formula, and below it the same with numbers if it has any.
function formula(markup, step, descend) {
  let changed = false;
  const lines = [false, true].map((withNumbers) => {
    const line = make("div", withNumbers ? "math numbers" : "math");
    line.innerHTML = markup;
    for (const slot of line.querySelectorAll("[data-name]")) {
      const child = read(step, slot.getAttribute("data-name"));
      if (!child) continue;
      slot.setAttribute("data-step", child.name);
      slot.addEventListener("click", () => descend(child));
      if (withNumbers && child.single) {
        slot.replaceChildren(...valueElements(child, slot.hasAttribute("data-base")));
        changed = true;
      }
    }
    return line;
  });
  return changed ? lines : lines.slice(0, 1);
}

function sketch(levels) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  const moves = [...levels].map((level, n) =>
    level === " " ? "" : `${n && levels[n - 1] !== " " ? "L" : "M"}${n} ${LEVELS.length - LEVELS.indexOf(level)}h0.01`);
  path.setAttribute("d", moves.join(""));
  path.setAttribute("class", "curve");
  svg.setAttribute("class", "sketch");
  svg.setAttribute("viewBox", `0 -3 ${levels.length - 1} ${LEVELS.length + 7}`);
  svg.setAttribute("preserveAspectRatio", "none");
  return svg;
}

function readRow(symbol, child, descend) {
  return make("tr", "",
    make("td", "", make("code", "", symbol)),
    make("td", "right", button("number", shown(child), () => descend(child))),
    make("td", "", child.title, make("div", "quiet", child.source)));
}

function readsTables(step, descend) {
  const own = [...step.reads.keys()].map((symbol) => [symbol, read(step, symbol)]);
  const linked = step.linked.map((address) => stepOf(...address));
  const children = [...own, ...linked.filter(Boolean).map((child) => [`${child.name} of ${child.id}`, child])];
  // What only a condition reads, and what only selects or counts, would hide the terms of the equation.
  const inFormula = (symbol) => !step.math || step.math.includes(`data-name="${symbol}"`);
  const isMinor = ([symbol, child]) => !inFormula(symbol) || (child.bookkeeping && !child.isNumber);
  const table = (some) => make("table", "list reads", ...some.map(([symbol, child]) => readRow(symbol, child, descend)));
  const [major, minor] = [children.filter((pair) => !isMinor(pair)), children.filter(isMinor)];
  return [
    ...(major.length ? [make("h3", "", "Computed from"), table(major)] : []),
    ...(linked.includes(undefined) ? [make("p", "absent", "This page does not hold every linked case; rfledger explain opens them.")] : []),
    ...(minor.length ? [folded(`What its conditions and bookkeeping read (${minor.length})`, table(minor))] : []),
  ];
}

const folded = (label, ...parts) => make("details", "", make("summary", "", label), ...parts);

function budgetTable(step, descend) {
  const lines = budgetOf(step);
  const rows = lines.map(({ step: own, giver, depth, sign }) => {
    const isLevel = own.unit.startsWith("dB") && Number.isFinite(Number(own.figure));
    const asLevel = sign.endsWith("dB") && Number(own.figure) > 0;
    const [level, unit] = asLevel ? [10 * Math.log10(own.figure), own.unit ? `dB(${own.unit})` : "dB"] : [Number(own.figure), own.unit];
    const value = isLevel || asLevel ? `${signed(level.toFixed(2))} ${unit}` : shown(own);
    const title = make("td", "", `${signed(sign.slice(0, 1))} ${depth ? own.title : giver.title}`);
    title.style.paddingLeft = `${1.1 * Math.max(depth - 1, 0)}em`;
    const number = giver === step ? value : button("number", value, () => descend(giver));
    return make("tr", depth ? "" : "total", title, make("td", "right", number), make("td", "where", giver.source.replace("ITU-R ", "")));
  });
  return lines.length > 1 ? [make("h3", "", "Budget"), make("table", "list budget", ...rows)] : [];
}

function conditions(step, descend) {
  const parts = (wanted) => step.tests.filter(([held]) => held === wanted).flatMap(([, condition, there]) => [
    ...formula(condition, step, descend),
    ...(there ? [make("p", "quiet", "Where it holds, the value is"), ...formula(there, step, descend)] : []),
  ]);
  const failed = step.tests.filter(([held]) => !held).length;
  return [
    ...(failed < step.tests.length ? [make("h3", "", "Since"), ...parts(1)] : []),
    ...(failed ? [folded(`Conditions that did not hold (${failed})`, make("div", "failed", ...parts(0)))] : []),
  ];
}

// `origin` is the row that was clicked: its warning, and whether to show the series that its case was given.
function showStep(trail, origin) {
  const step = trail.at(-1), descend = (child) => showStep([...trail, child], origin);
  const label = (one, before) => one.name + (before && (one.set !== before.set || one.number !== before.number) ? ` of ${one.id}` : "");
  const crumbs = trail.slice(0, -1).flatMap((one, n) =>
    [" › ", button("", label(one, trail[n - 1]), () => showStep(trail.slice(0, n + 1), origin))]);
  const parts = [
    make("p", "trail quiet", `Case ${trail[0].id}`, ...crumbs),
    make("h2", "", `${label(step, trail[0])} = ${shown(step)}`),
    make("p", "", step.title),
  ];
  for (const series of trail.length === 1 && origin.withSeries ? seriesOf(step.set, step.number).slice(0, 2) : []) {
    parts.push(make("div", "series", make("h3", "", series.title), sketch(series.sketch), make("p", "quiet", signed(series.figure))));
  }
  parts.push(...budgetTable(step, descend));
  parts.push(make("p", "source", make("b", "kind", step.kind), ": ", make("span", "clause", step.source)));
  if (step.typed) parts.push(make("p", "", "Written as ", make("code", "", step.typed)));
  if (step.sketch) parts.push(sketch(step.sketch));
  if (step.math) parts.push(make("h3", "", step.kind === "Solved" ? "Equation that it is sought from" : "Equation"), ...formula(step.math, step, descend));
  if (step.decided) parts.push(make("p", "", step.decided));
  // A solved value may be held at a limit, where the two sides differ, and then a warning says so.
  const warnings = origin.warning && (trail.length === 1 || step.kind === "Solved") ? [`Warning: ${origin.warning}`] : [];
  parts.push(...[...step.remarks, ...warnings].map((remark) => make("p", remark.startsWith("Note") ? "quiet" : "warning", remark)));
  parts.push(...readsTables(step, descend), ...conditions(step, descend));
  if (step.place) parts.push(folded("As the engine reads it", make("p", "", make("code", "", step.expression)), make("p", "quiet", step.place)));
  show(parts);
}

function showCommand(id, column) {
  const quoted = /^[\w@.+-]+$/.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`;
  show([
    make("h2", "", `${column} of ${id}`),
    make("p", "", "To stay small, this page does not hold the derivation of this case. The run’s folder does:"),
    make("pre", "", `rfledger explain DIR ${column} --case ${quoted}\nrfledger report DIR --case ${quoted}`),
  ]);
}

function show(parts) {
  panel.replaceChildren(button("close", "Close", closePanel), ...parts);
  panel.hidden = false;
  document.body.classList.add("open");
  panel.scrollTop = 0;
  panel.focus({ preventScroll: true });
}

function closePanel() {
  panel.hidden = true;
  document.body.classList.remove("open");
  opener?.classList.remove("chosen");
  opener?.focus({ preventScroll: true });
}

async function openCell(holder, column, withSeries = false) {
  await unpacked;
  const { set, id } = holder.dataset;
  const step = "case" in holder.dataset && stepOf(set, Number(holder.dataset.case), COLUMNS[set][column]);
  if (step) showStep([step], { warning: warningOf(holder), withSeries });
  else showCommand(id, column);
}

document.addEventListener("keydown", (event) => event.key === "Escape" && closePanel());
