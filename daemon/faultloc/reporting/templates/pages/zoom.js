"use strict";
const WIDTH = 200000;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough), values = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) values.push(+(index * step).toPrecision(10));
  return values;
}

// Zoom moves the view box of every plot in a group.
function makeZoomable(group, [from, to], focus = [from, to], onPoint = () => {}) {
  let low = from, high = to;

  const drawAxis = axis => {
    axis.replaceChildren();
    for (const value of ticks(low, high, Math.max(axis.clientWidth / 70, 6))) {
      add(axis, "span", { textContent: value }).style.left = `${100 * (value - low) / (high - low)}%`;
    }
  };

  const show = (start, end) => {
    const length = Math.min(Math.max(end - start, (to - from) / 4000), to - from);
    low = Math.min(Math.max((start + end - length) / 2, from), to - length);
    high = low + length;
    const left = (low - from) / (to - from), share = length / (to - from);
    for (const svg of group.querySelectorAll(".plot svg")) svg.setAttribute("viewBox", `${left * WIDTH} 0 ${share * WIDTH} 1000`);
    for (const pin of group.querySelectorAll(".pin")) {
      const percent = (pin.dataset.at - 100 * left) / share;
      pin.style.left = `${percent}%`;
      pin.hidden = percent < 0 || percent > 100;
      pin.classList.toggle("late", percent > 70);
    }
    group.querySelectorAll(".axis").forEach(drawAxis);
  };

  const move = (start, end) => show(low + start * (high - low), high + end * (high - low));
  const controls = add(group, "div", { className: "controls" });
  group.prepend(controls);
  for (const [textContent, ariaLabel, onclick] of [
    ["+", "Zoom in", () => move(0.25, -0.25)], ["−", "Zoom out", () => move(-0.5, 0.5)],
    ["◂", "Earlier", () => move(-0.4, -0.4)], ["▸", "Later", () => move(0.4, 0.4)],
    ["Fault", null, () => show(...focus)], ["All", null, () => show(from, to)],
  ]) add(controls, "button", { textContent, ariaLabel, onclick });
  add(controls, "span", { className: "soft wide", textContent: "or drag across a plot" });

  for (const plot of group.querySelectorAll(".plot")) {
    const shareAt = event => (event.clientX - plot.getBoundingClientRect().left) / plot.clientWidth;
    const pick = Object.assign(document.createElement("div"), { className: "pick" });
    let start = null;
    plot.onpointerdown = event => { start = shareAt(event); plot.setPointerCapture(event.pointerId); };
    plot.onpointermove = event => {
      onPoint(low + shareAt(event) * (high - low));
      if (start === null) return;
      plot.append(pick);
      pick.style.left = `${100 * Math.min(start, shareAt(event))}%`;
      pick.style.width = `${100 * Math.abs(start - shareAt(event))}%`;
    };
    plot.onpointerleave = () => onPoint(null);
    plot.onpointercancel = () => { start = null; pick.remove(); };
    plot.onpointerup = event => {
      const end = shareAt(event);
      if (start !== null && Math.abs(end - start) > 0.01) move(Math.min(start, end), Math.max(start, end) - 1);
      plot.onpointercancel();
    };
    plot.ondblclick = () => show(from, to);
  }
  show(...focus);
}

for (const group of document.querySelectorAll(".zoom")) makeZoomable(group, [+group.dataset.from, +group.dataset.to]);
