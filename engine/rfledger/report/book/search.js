const MOST = 60;
const box = document.getElementById("search"), list = document.getElementById("found");

// "eq. (3)" and "§4.4" are words of their own, so that a 3 elsewhere does not match.
function words(text) {
  const plain = text.toLowerCase().replace(/\beq(?:uation)?s?\b\.?((?:[ ,]*(?:and|to)? ?\(?\d+[a-z]?\)?)+)/g,
    (_, numbers) => numbered(numbers).map(number => ` eq${number}; `).join(""));
  return plain.replace(/(?:§+|section) ?([\d.]*\d)/g, " §$1. ").split(/[\s,]+/).filter(Boolean);
}

function numbered(text) {
  const found = text.match(/\d+[a-z]?/g);
  for (const [, from, to] of text.matchAll(/(\d+)[a-z]?\)? to \(?(\d+)/g)) {
    for (let number = Number(from); number <= Math.min(Number(to), Number(from) + 100); number++) found.push(String(number));
  }
  return found;
}

const texts = STATEMENTS.map(row => {
  const own = words(row.slice(0, 3).join(" "));
  return [...own, ...own.map(word => word.replace(/^(eq\d+)[a-z];/, "$1;"))].join(" ");
});

function item(row) {
  const link = Object.assign(document.createElement("a"), {href: row[3], textContent: row[2] || row[1]});
  const where = Object.assign(document.createElement("span"), {className: "quiet", textContent: ` ${row[0]} · ${row[1]}`});
  const line = document.createElement("li");
  line.append(link, where);
  return line;
}

box.addEventListener("input", () => {
  const wanted = words(box.value);
  const rows = STATEMENTS.filter((_, number) => wanted.every(word => texts[number].includes(word)));
  const rest = !rows.length ? "Nothing is found." : rows.length > MOST ? `${rows.length - MOST} more; add a word.` : "";
  list.replaceChildren(...rows.slice(0, MOST).map(item), rest);
  list.hidden = !wanted.length;
});
box.addEventListener("keydown", event => {
  if (event.key === "Enter") list.querySelector("a")?.click();
  if (event.key === "Escape") list.hidden = true;
});
list.addEventListener("click", () => { list.hidden = true; });

function unfold() {
  const target = document.getElementById(location.hash.slice(1)), folded = target?.closest("details");
  if (folded) {
    folded.open = true;
    target.scrollIntoView();
  }
}
addEventListener("hashchange", unfold);
unfold();
