// The page comes with its newest rows. A search loads the files that reporting/shards.py writes, those with the
// newest events first, and stops when no other can hold a newer match. Only the rows to show are kept unpacked.
const PAGE = 100, AHEAD = 4, REDRAW_MS = 200;
const [form, more, count, progress] = ["filters", "more", "count", "progress"].map(id => document.getElementById(id));
const listed = JSON.parse(document.getElementById("listed").textContent);
const shards = listed.shards.map(([number, events, newest, firstDay, lastDay, checksum]) => ({ number, events, newest, firstDay, lastDay, checksum }));
const eventsIn = some => some.reduce((sum, shard) => sum + shard.events, 0), total = eventsIn(shards);
const figure = number => number.toLocaleString("en"), loads = new Map(), arrived = new Map();
let shown = PAGE, latestSearch = 0;

function addShard(number, packed) { arrived.set(number, packed); }

// Gives nothing for a file that cannot be read. The next search tries it again.
function load({ number, checksum }) {
  if (!loads.has(number)) loads.set(number, new Promise(resolve => {
    const script = Object.assign(document.createElement("script"), { src: `index/events-${number}.js?${checksum}` });
    script.onload = script.onerror = () => {
      script.remove();
      if (!arrived.has(number)) loads.delete(number);
      resolve(arrived.get(number));
    };
    document.head.append(script);
  }));
  return loads.get(number);
}

async function entriesOf(shard) {
  const packed = await load(shard);
  return packed && inflate(packed).then(text => text.json()).catch(() => null);
}

function linesOf(entry) { return [entry.line, ...entry.or ?? [], ...entry.and ?? []]; }

function row(entry) {
  const line = document.createElement("tr"), link = line.insertCell().appendChild(document.createElement("a"));
  link.href = entry.report;
  link.textContent = entry.undated ? "Undated" : entry.when;
  if (entry.undated) link.after(Object.assign(document.createElement("small"), { textContent: ` received ${entry.when.slice(0, 16)}` }));
  const others = entry.or ?? [], first = entry.line + (others.length ? ` or ${others.length > 1 ? `${others.length} others` : others[0]}` : "");
  const lines = entry.and ? [first, ...entry.and].map(name => name || "unknown").join(" and ") : first;
  const where = entry.where + (entry.doubt ? " (in doubt)" : ""); // only rows from before an upgrade have `doubt`
  for (const text of [entry.what, lines, where, entry.outcome, entry.by]) line.insertCell().textContent = text;
  line.classList.toggle("unsure", Boolean(entry.unsure));
  line.cells[1].classList.toggle("danger", Boolean(entry.danger));
  line.cells[4].classList.toggle("locked", entry.outcome.includes("LOCKED OUT"));
  return line;
}

function matcher({ words, line, kind, from, to }) {
  const wanted = words.toLowerCase().split(/\s+/).filter(Boolean);
  const hasWords = entry => {
    const text = [entry.undated && "undated", entry.when, entry.what, ...linesOf(entry), entry.where, entry.outcome, entry.by, entry.report].join(" ").toLowerCase();
    return wanted.every(word => text.includes(word));
  };
  return entry => (!line || linesOf(entry).includes(line)) && (!kind || entry.kind === kind)
    && entry.when >= from && (!to || entry.when.slice(0, 10) <= to) && (!wanted.length || hasWords(entry));
}

function draw({ found, matches, searched, unread }, state) {
  const rows = document.getElementById("rows"), key = found.map(entry => entry.report).join();
  if (rows.drawn !== key) rows.replaceChildren(...found.map(row)); // a row must not vanish under a click
  rows.drawn = key;
  count.textContent = {
    searching: `Searching: ${figure(matches)} found in ${figure(searched)} of ${figure(total)} events so far.`,
    enough: `The newest ${figure(found.length)} found. Searched ${figure(searched)} of ${figure(total)} events.`,
    done: `${figure(matches)} of ${figure(total)} events, newest first.`,
  }[state] + (unread ? ` ${figure(unread)} events could not be read and were not searched. Reload the page to try again.` : "");
  count.className = unread ? "notice" : "soft";
  Object.assign(progress, { hidden: state !== "searching", max: total, value: searched });
  more.hidden = state === "searching" || (state === "done" && matches <= shown);
  document.getElementById("all").hidden = state !== "enough";
}

async function search({ toTheEnd = false } = {}) {
  const own = ++latestSearch, filters = Object.fromEntries(new FormData(form)), isWanted = matcher(filters);
  const due = shards.filter(shard => shard.lastDay >= filters.from && (!filters.to || shard.firstDay <= filters.to));
  const tally = { found: [], matches: 0, searched: total - eventsIn(due), unread: 0 };
  let drawnAt = -Infinity;
  for (const [index, shard] of due.entries()) {
    if (!toTheEnd && tally.found[shown - 1]?.t > shard.newest) return draw(tally, "enough");
    if (performance.now() - drawnAt > REDRAW_MS) {
      draw(tally, "searching");
      drawnAt = performance.now();
    }
    due.slice(index, index + Math.min(index + 1, AHEAD)).forEach(load);
    const entries = await entriesOf(shard);
    if (own !== latestSearch) return;
    const matches = entries?.filter(isWanted) ?? [];
    tally[entries ? "searched" : "unread"] += shard.events;
    tally.matches += matches.length;
    tally.found = [...tally.found, ...matches].sort((first, second) => second.t - first.t).slice(0, shown);
  }
  draw(tally, "done");
}

for (const name of listed.lines) form.elements.line.add(new Option(name, name));
form.oninput = () => { shown = PAGE; search(); };
form.onsubmit = event => event.preventDefault();
more.onclick = () => { shown += 5 * PAGE; search(); };
document.getElementById("all").onclick = () => search({ toTheEnd: true });
for (const button of document.querySelectorAll("#undated button")) {
  button.hidden = false;
  button.onclick = () => { form.reset(); form.elements.words.value = "undated"; form.oninput(); };
}
more.hidden = total <= PAGE;
form.hidden = false;
// On the way back from a report, the browser fills the filters in again.
addEventListener("pageshow", () => setTimeout(() => {
  if (!latestSearch && [...new FormData(form).values()].some(Boolean)) search();
}));
