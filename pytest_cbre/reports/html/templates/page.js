"use strict";

// "1,204", "12.5%", "0.91 to 0.99" by its low end, "3 -> 4" by its new value, "12+250" as a sum.
function numberIn(text) {
  if (text === "no limit") return Infinity;
  const terms = text.replaceAll(",", "").split("->").pop().split(/(?<=\d)\+/);
  return terms.reduce((sum, term) => sum + parseFloat(term), 0);
}

function sortRows(body, rows, column, direction) {
  const words = new Intl.Collator("en", { numeric: true });
  const keyed = rows.map((row) => {
    const text = row.cells[column].textContent;
    const inner = row.nextElementSibling?.matches(".inner") ? [row.nextElementSibling] : [];
    return { row, inner, text, number: column ? numberIn(text) : NaN };
  });
  keyed.sort((a, b) => {
    const [aMissing, bMissing] = [Number.isNaN(a.number), Number.isNaN(b.number)];
    if (aMissing && bMissing) return direction * words.compare(a.text, b.text);
    if (aMissing || bMissing) return aMissing - bMissing; // last in either direction
    return direction * ((a.number > b.number) - (a.number < b.number));
  });
  body.replaceChildren();
  for (const { row, inner } of keyed) body.append(row, ...inner);
}

function makeSortable(table) {
  const body = table.tBodies[0];
  const rows = [...body.rows].filter((row) => !row.matches(".inner"));
  const headings = [...table.tHead.rows[0].cells];
  if (rows.length < 2) return;
  for (const heading of headings.filter((each) => each.textContent)) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const ascending = heading.getAttribute("aria-sort") !== "ascending";
      for (const each of headings) each.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      sortRows(body, rows, heading.cellIndex, ascending ? 1 : -1);
    });
  }
}

// Pointing at a component leaves only its own arrows and neighbours.
function makeExplorable(graph) {
  const nodes = [...graph.querySelectorAll(".node")];
  const arrows = [...graph.querySelectorAll(".arrow")];
  function choose(place) {
    const near = new Set([place]);
    for (const arrow of arrows) {
      const ends = arrow.dataset.ends.split(" ").map(Number);
      if (arrow.classList.toggle("near", ends.includes(place))) ends.forEach((end) => near.add(end));
    }
    nodes.forEach((node, each) => node.classList.toggle("near", near.has(each)));
    graph.classList.toggle("chosen", place >= 0);
  }
  graph.addEventListener("mouseover", (event) => choose(nodes.indexOf(event.target.closest(".node"))));
  graph.addEventListener("mouseleave", () => choose(-1));
}

// A phone shows no scroll bar, and a table cut between two columns or rows looks whole.
function markIfCut(box) {
  const hidden = () => Math.max(box.scrollWidth - box.clientWidth, box.scrollHeight - box.clientHeight);
  const mark = () => box.classList.toggle("cut", hidden() > 1);
  mark();
  addEventListener("resize", mark);
  box.addEventListener("toggle", mark, true);
}

document.querySelectorAll("table").forEach(makeSortable);
document.querySelectorAll(".scroller").forEach(markIfCut);
document.querySelectorAll(".graph > div > svg").forEach(makeExplorable);
