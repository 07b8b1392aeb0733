"use strict";
// Only a page of rows is ever in the document, so filtering stays quick however many events there are.
const PAGE = 100, events = [], form = document.getElementById("filters"), more = document.getElementById("more");
let shown = PAGE;

function addEvents(entries) { events.push(...entries); }

function linesOf(entry) { return [entry.line, ...entry.or ?? []]; }

function row(entry) {
  const line = document.createElement("tr"), link = line.insertCell().appendChild(document.createElement("a"));
  link.href = entry.report;
  link.textContent = entry.when;
  const others = entry.or ?? [], lines = entry.line + (others.length ? ` or ${others.length > 1 ? `${others.length} others` : others[0]}` : "");
  const where = entry.where + (entry.doubt ? " (in doubt)" : ""); // only rows from before an upgrade have `doubt`
  for (const text of [entry.what, lines, where, entry.outcome, entry.by]) line.insertCell().textContent = text;
  line.classList.toggle("unsure", Boolean(entry.unsure));
  line.cells[4].classList.toggle("locked", entry.outcome === "LOCKED OUT");
  return line;
}

function draw() {
  const { words, line, kind, from, to } = Object.fromEntries(new FormData(form));
  const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
  const text = entry => entry.text ??= [entry.when, entry.what, ...linesOf(entry), entry.where, entry.outcome, entry.by, entry.report].join(" ").toLowerCase();
  const found = events.filter(entry => (!line || linesOf(entry).includes(line)) && (!kind || entry.kind === kind)
    && entry.when >= from && (!to || entry.when.slice(0, 10) <= to) && wanted.every(word => text(entry).includes(word)));
  document.getElementById("rows").replaceChildren(...found.slice(0, shown).map(row));
  document.getElementById("count").textContent = `${found.length.toLocaleString("en")} of ${events.length.toLocaleString("en")} events, newest first.`;
  more.hidden = found.length <= shown;
}

document.addEventListener("DOMContentLoaded", () => {
  events.sort((first, second) => second.t - first.t);
  for (const name of [...new Set(events.flatMap(linesOf))].filter(Boolean).sort()) form.elements.line.add(new Option(name, name));
  form.oninput = () => { shown = PAGE; draw(); };
  form.onsubmit = event => event.preventDefault();
  more.onclick = () => { shown += 5 * PAGE; draw(); };
  form.hidden = false;
  draw();
});
