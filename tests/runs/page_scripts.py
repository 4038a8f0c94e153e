"""What tests run in a report's page."""

# Clicks from number to number, depth first, until it has met an equation with a clause and then a value that was given.
DESCEND = """() => {
  const seen = new Set(), found = {};
  const text = (selector) => document.querySelector(`aside ${selector}`)?.textContent ?? "";
  const visit = () => {
    if (seen.has(text("h2"))) return false;
    seen.add(text("h2"));
    if (/^ITU-R .*[0-9]/.test(text(".clause")) && text(".numbers math")) found.clause ??= text(".clause");
    if (found.clause && text(".kind") === "Input" && /(study.toml:|csv, row )[0-9]/.test(text(".clause"))) {
      return (found.leaf = text(".clause"));
    }
    for (let n = 0; n < document.querySelectorAll("aside .reads button").length; n++) {
      document.querySelectorAll("aside .reads button")[n].click();
      if (visit()) return true;
      [...document.querySelectorAll("aside .trail button")].at(-1).click();
    }
  };
  visit();
  return found;
}"""
# Every step behind every number of the page's rows, with those that are missing or are computed from nothing.
WALK = """async () => {
  await unpacked;
  const seen = new Set(), faults = [], waiting = [];
  for (const { dataset: row } of document.querySelectorAll("[data-case]")) {
    const numbers = document.querySelectorAll(`[data-set="${row.set}"][data-case="${row.case}"] [data-column]`);
    waiting.push(...[...numbers].map((one) => [row.set, Number(row.case), COLUMNS[row.set][one.dataset.column]]));
  }
  for (const address of waiting) {
    if (seen.has(String(address))) continue;
    seen.add(String(address));
    const step = stepOf(...address);
    if (step?.figure === undefined || (step.kind === "Equation" && !step.reads.size)) faults.push(String(address));
    else waiting.push(...[...step.reads.values()].map((name) => [step.set, step.number, name]), ...step.linked);
  }
  return faults.slice(0, 5);
}"""
STEPS = """async (addresses) => {
  await unpacked;
  const steps = addresses.map((one) => stepOf(...one));
  return steps.map((step) => [step.figure, step.source, Object.fromEntries(step.reads)]);
}"""
