"use strict";
// The derivations in the page: each block of cases has a column for each step, and each step has a shape.
const COLUMNS = JSON.parse(document.getElementById("columns").textContent);
const homes = new Map();

async function unpack(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
  const numbers = new Map(data.texts.map((text, number) => [text, number]));
  for (const block of data.blocks) {
    block.cases.forEach((number, row) => {
      const key = `${number}@${block.set}`;
      homes.set(key, [...(homes.get(key) ?? []), { data, numbers, block, row }]);
    });
  }
}
const unpacked = Promise.all([...document.querySelectorAll("script.derivations")].map(unpack));

// A column is a text of items between commas. One with a single item holds it for every case.
function factOf(data, column, row) {
  if (column === undefined) return undefined;
  const items = (data.columns ??= [])[column] ??= data.texts[column].split(",");
  return items[items.length === 1 ? 0 : row] || undefined;
}

function seriesFigure(sizes, low, high, unit) {
  const count = sizes.split(" ").map((size) => Number(size).toLocaleString("en")).join(" × ");
  return `${count} items${low ? `, ${low === high ? low : `${low} to ${high}`} ${unit}`.trimEnd() : ""}`;
}

// A step of a case, or nothing if the page does not hold it.
function stepOf(set, number, name) {
  for (const { data, numbers, block, row } of homes.get(`${number}@${set}`) ?? []) {
    const facts = block.steps[numbers.get(name)], fact = (key) => factOf(data, facts?.[key], row);
    const shape = data.shapes[fact("shape")], text = (number) => data.texts[number];
    if (!shape) continue;
    if (shape.length === 1) return stepOf(set, number, text(shape[0]));
    const [title, kind, unit, source, place, expression, bookkeeping, passed] = shape.slice(0, 8).map(text);
    const [isNumber, isSeries, math, tests, reads, signs, remarks] = shape.slice(8);
    const addresses = fact("linked")?.split(" ").map((address) => address.split(":")) ?? [];
    const linked = addresses.map(([set, number, name]) => [text(set), Number(number), text(name)]);
    const single = text(fact("word")) ?? fact("figure") ?? "no value";
    const figure = fact("sizes") ? seriesFigure(fact("sizes"), fact("low"), fact("high"), unit) : single;
    return {
      set, number, name, title, kind, place, expression, bookkeeping, passed, isNumber, linked, figure,
      id: block.ids[row], unit: isSeries ? "" : unit, typed: text(fact("typed")), sketch: fact("sketch"), decided: text(fact("decided")),
      single: !isSeries && kind !== "Axis" && figure !== "no value",
      source: text(fact("source"))?.replace("\0", fact("row")) ?? source, math: text(math), remarks: remarks.map(text),
      tests: tests.map(([held, condition, there]) => [held, text(condition), text(there)]),
      reads: new Map(reads.map(([symbol, name]) => [text(symbol), text(name)])),
      signs: signs.map(([symbol, sign]) => [text(symbol), sign]),
    };
  }
}

const read = (step, symbol) => step.reads.has(symbol) ? stepOf(step.set, step.number, step.reads.get(symbol)) : undefined;

// The one step whose value a step merely takes: by name, from another case, or as the least or greatest of several.
function takenFrom(step) {
  if (step.passed) return read(step, step.passed);
  const same = (other) => other?.single && other.figure === step.figure && other.unit === step.unit;
  if (step.linked.length) return [stepOf(...step.linked[0])].find(same);
  const chooses = step.bookkeeping || /^(min|max|if)\(/.test(step.expression);
  return chooses && step.single ? [...step.reads.keys()].map((symbol) => read(step, symbol)).find(same) : undefined;
}

function giverOf(step) {
  for (let turns = 0, next; turns < 50 && (next = takenFrom(step)); turns++) step = next;
  return step;
}

// The sums in decibels behind a step, as lines with their depth and sign. The upper ones are opened first.
function budgetOf(root, most = 20) {
  const first = { step: root, giver: giverOf(root), depth: 0, sign: "", lines: [] }, waiting = [first];
  for (const line of waiting) {
    const terms = line.giver.signs.map(([symbol, sign]) => [read(line.giver, symbol), sign]);
    if (line.depth > 3 || (line !== first && waiting.length + terms.length > most)) continue;
    line.lines = terms.map(([step, sign]) => ({ step, giver: giverOf(step), depth: line.depth + 1, sign, lines: [] }));
    waiting.push(...line.lines);
  }
  const flat = (line) => [line, ...line.lines.flatMap(flat)];
  return flat(first);
}

// The series that a case was given, such as the heights of its path, apart from those that only rise.
function seriesOf(set, number) {
  const names = (homes.get(`${number}@${set}`) ?? []).flatMap(({ data, block }) =>
    Object.keys(block.steps).filter((name) => "sketch" in block.steps[name]).map((name) => data.texts[name]));
  const steps = [...new Set(names)].map((name) => stepOf(set, number, name));
  return steps.filter((step) => step?.kind === "Input" && step.sketch && [...step.sketch].sort().join("") !== step.sketch);
}
