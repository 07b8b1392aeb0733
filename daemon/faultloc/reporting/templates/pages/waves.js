// Draws what charts/samples.py stores. RMS and sequence quantities are worked out here, to keep the file small.
const SEQUENCES = ["#0f172a", "#7e22ce", "#0e7490"], MISSING = -32768;

async function unpack(record) {
  const bytes = new Uint8Array(await (await inflate(record.data)).arrayBuffer()), half = bytes.length / 2;
  let at = 0;
  for (const set of record.sets) {
    set.rows = set.names.map(() => {
      const counts = new Int16Array(record.count);
      for (let index = 0; index < record.count; index++, at++) {
        const folded = bytes[at] | bytes[half + at] << 8;
        counts[index] = (folded >> 1 ^ -(folded & 1)) + (counts[index - record.perCycle] ?? 0);
      }
      return Float64Array.from(counts, count => count === MISSING ? NaN : count * set.step);
    });
  }
}

// The mean of the cycle that ends at each sample, or NaN where that cycle has a gap.
function cycleMeans(values, perCycle) {
  let sum = 0, known = 0;
  return values.map((value, index) => {
    if (Number.isNaN(value)) { sum = known = 0; return NaN; }
    sum += value - (known++ >= perCycle ? values[index - perCycle] : 0);
    return known >= perCycle ? sum / perCycle : NaN;
  });
}

function sequenceSize(rows, perCycle, order) {
  const [real, imaginary] = [Math.cos, Math.sin].map(wave => cycleMeans(rows[0].map((_, index) => (
    rows.reduce((sum, row, phase) => sum + row[index] * wave(2 * Math.PI * (index / perCycle - order * phase / 3)), 0)
  )), perCycle));
  return real.map((part, index) => Math.hypot(part, imaginary[index]) * Math.SQRT2 / 3);
}

const VIEWS = {
  waves: set => set.rows.map((row, index) => [set.names[index], set.colours[index], row]),
  rms: (set, { perCycle }) => VIEWS.waves(set).map(([name, colour, row]) => (
    [name, colour, cycleMeans(row.map(value => value * value), perCycle).map(mean => Math.sqrt(Math.max(mean, 0)))]
  )),
  sequence(set, { perCycle, acb, sets }) {
    const [first, second] = set.rows;
    if (!second) return [];
    // Voltages between phases hold no zero sequence, and are √3 times those to neutral.
    const between = set.phases[0] === "AB", scale = between ? 1 / Math.sqrt(3) : 1;
    const residual = sets.find(other => other.unit === set.unit && other.phases[0] === "N")?.rows[0];
    const missing = first.map((value, index) => (residual && !between ? residual[index] : 0) - value - second[index]);
    const rows = [..."ABC"].map(letter => set.rows[set.phases.findIndex(phase => phase[0] === letter)] ?? missing);
    const sizes = [1, 2].map(order => sequenceSize(rows, perCycle, acb ? -order : order).map(size => size * scale));
    const summed = set.rows.length === 3 && !between ? rows : residual && [residual];
    if (summed) sizes.push(sequenceSize(summed, perCycle, 0));
    return sizes.map((size, index) => [`${set.unit === "A" ? "I" : "V"}${[1, 2, 0][index]}`, SEQUENCES[index], size]);
  },
};

function addFrame(parent, className, label, [from, to], bands, paths = "") {
  const plot = add(parent, "div", { className }), x = ms => Math.round(WIDTH * (ms - from) / (to - from));
  const rectangles = bands.map(([colour, start, end]) => (
    `<rect x="${x(start)}" y="-10" width="${Math.max(x(end) - x(start), 1)}" height="1020" fill="${colour}" fill-opacity=".55" stroke="${colour}"/>`
  ));
  plot.innerHTML = `<svg preserveAspectRatio="none" role="img">${rectangles.join("")}${paths}</svg>`;
  plot.firstChild.ariaLabel = label;
  return plot;
}

// Gives a function that writes the values at an instant into the legend.
function addPlot(parent, record, set, curves, span) {
  let low = 0, high = 0;
  for (const [, , values] of curves) for (const value of values) if (value < low) low = value; else if (value > high) high = value;
  const [scale, unit] = Math.max(high, -low) > 1000 ? [1000, `k${set.unit}`] : [1, set.unit], margin = 0.08 * (high - low) || 1;
  low -= margin;
  high += margin;
  const chart = add(parent, "div", { className: "chart" }), legend = add(chart, "div", { className: "legend" });
  const label = `${record.place}: ${set.quantity}, ${unit}`;
  add(legend, "b", { textContent: label });
  const addKey = (name, colour, className = "") => {
    const key = add(legend, "span");
    add(key, "i", { className }).style.background = colour;
    key.append(name);
    return add(key, "output");
  };
  const outputs = curves.map(([name, colour]) => addKey(name, colour));
  if (parent.querySelector(".chart") === chart) for (const [name, colour, start, end] of record.windows) addKey(name, colour, start < end ? "area" : "instant");
  const paths = curves.map(([, colour, values]) => {
    const points = Array.from(values, (value, index) => {
      if (Number.isNaN(value)) return "";
      const x = WIDTH * (record.start + index * record.step - span[0]) / (span[1] - span[0]);
      return `${Number.isFinite(values[index - 1]) ? "L" : "M"}${x.toFixed(1)} ${Math.round(1000 * (high - value) / (high - low))}`;
    });
    return `<path stroke="${colour}" d="${points.join("")}"/>`;
  });
  const plot = addFrame(chart, "plot", label, span, record.windows.map(band => band.slice(1)), paths.join(""));
  plot.style.height = "140px";
  for (const value of ticks(low / scale, high / scale, 6)) {
    const line = add(plot, "div", { className: "y" });
    line.style.bottom = `${100 * (value * scale - low) / (high - low)}%`;
    add(line, "span", { textContent: value });
    plot.prepend(line);
  }
  add(chart, "div", { className: "axis" });
  return ms => curves.forEach(([, , values], index) => {
    const value = ms === null ? NaN : values[Math.round((ms - record.start) / record.step)];
    outputs[index].value = Number.isFinite(value) ? +(value / scale).toPrecision(3) : "";
  });
}

function drawView(details, everyRecord) {
  if (details.querySelector(".zoom")) return;
  const records = JSON.parse(details.dataset.records).map(index => everyRecord[index]), view = details.dataset.view;
  const cover = spans => [Math.min(...spans.map(span => span[0])), Math.max(...spans.map(span => span[1]))];
  const span = cover(records.map(record => [record.start, record.start + (record.count - 1) * record.step]));
  const group = add(details, "div", { className: "zoom" }), readouts = [];
  for (const unit of "AV") for (const record of records) for (const set of record.sets) {
    const curves = set.unit === unit ? VIEWS[view](set, record) : [];
    if (curves.length) readouts.push(addPlot(group, record, set, curves, span));
  }
  for (const record of records) if (view === "waves" && record.status.length) {
    const chart = add(group, "div", { className: "chart" });
    add(add(chart, "div", { className: "legend" }), "b", { textContent: `${record.place}: status, shaded while on` });
    for (const [name, spells] of record.status) {
      add(addFrame(chart, "plot status", name, span, spells.map(spell => ["#64748b", ...spell])), "b", { textContent: name });
    }
    add(chart, "div", { className: "axis" });
  }
  add(group, "div", { className: "axis-name", textContent: "ms from the start of the disturbance" });
  if (!readouts.length) return group.replaceChildren("This needs three phases, which the record lacks.");
  for (const record of records) if (view === "waves") add(group, "p", { className: "soft", textContent: record.note });
  makeZoomable(group, span, cover(records.map(record => record.focus)), ms => readouts.forEach(write => write(ms)));
}

// Printing cannot wait for a promise, so the samples are unpacked now, and only the drawing is put off.
(async () => {
  const records = JSON.parse(document.getElementById("samples").textContent);
  await Promise.all(records.map(unpack));
  document.getElementById("preview")?.remove();
  document.getElementById("views")?.removeAttribute("hidden");
  const drawOpened = () => document.querySelectorAll("[data-view][open]").forEach(details => drawView(details, records));
  let closed = [];
  addEventListener("toggle", drawOpened, true);
  addEventListener("beforeprint", () => {
    closed.push(...document.querySelectorAll("details:not([open])"));
    for (const details of closed) details.open = true;
    drawOpened();
  });
  addEventListener("afterprint", () => closed.splice(0).forEach(details => { details.open = false; }));
  drawOpened();
})();
