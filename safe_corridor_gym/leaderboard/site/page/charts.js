"use strict";
// Small SVG charts. Text only ever enters the page as text nodes, never as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== null) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const swatch = (colour) => html("span", { class: "swatch", style: `background:${colour}` });

function tickText(value) {
  const size = Math.abs(value);
  const short = (x) => String(Number(x.toPrecision(6)));
  if (size >= 1e9 || (size > 0 && size < 9.9e-4)) return Number(value.toPrecision(2)).toExponential();
  return size >= 1e6 ? `${short(value / 1e6)}M` : size >= 1e3 ? `${short(value / 1e3)}k` : short(value);
}

// An axis is linear, or with `stretch` it is logarithmic in the distance from `centre`.
function axis(values, from, to, { stretch = 0, centre = 0, pad = 0.05, gap = 30, finest = 0, text = tickText }) {
  const warp = stretch ? (v) => Math.asinh((v - centre) / stretch) : (v) => v;
  let low = values.reduce((a, b) => Math.min(a, warp(b)), Infinity);
  let high = values.reduce((a, b) => Math.max(a, warp(b)), -Infinity);
  if (!(high - low > 1e-9 * Math.abs(high))) [low, high] = values.length ? [low, low + (Math.abs(low) || 1)] : [0, 1];
  [low, high] = [low - pad * (high - low), high + pad * (high - low)];
  const at = (v) => from + ((warp(v) - low) / (high - low)) * (to - from);

  const candidates = [];
  if (stretch) {
    candidates.push(centre);
    for (const factor of [1, 5, 2]) {
      for (let power = Math.floor(Math.log10(stretch)); power < 13; power++) {
        candidates.push(centre - factor * 10 ** power, centre + factor * 10 ** power);
      }
    }
  } else {
    const least = Math.max(finest, ((high - low) * gap * 1.01) / Math.abs(to - from));
    const step = [1, 2, 5, 10].map((f) => f * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
    for (let i = 0; i < 40; i++) candidates.push((Math.ceil(low / step) + i) * step);
  }
  const ticks = [];
  for (const value of candidates) {
    const inside = warp(value) >= low && warp(value) <= high;
    if (inside && ticks.every((other) => Math.abs(at(other) - at(value)) >= gap)) ticks.push(value);
  }
  return { at, ticks, text };
}

function frame(host, { height, title, xs, ys, x = {}, y = {}, xLabel }) {
  const width = Math.max(host.clientWidth, 240);
  const box = { left: 46, right: width - 14, top: 8, bottom: height - 34 };
  const X = axis(xs, box.left, box.right, { gap: 50, pad: 0, ...x });
  const Y = axis(ys, box.bottom, box.top, { gap: 24, ...y });
  const root = svg("svg", { width, height, role: "img", "aria-label": title });
  for (const value of Y.ticks) {
    root.append(
      svg("line", { class: "grid", x1: box.left, x2: box.right, y1: Y.at(value), y2: Y.at(value) }),
      svg("text", { x: box.left - 6, y: Y.at(value) + 4, "text-anchor": "end" }, Y.text(value)),
    );
  }
  for (const value of X.ticks) {
    root.append(svg("text", { x: X.at(value), y: box.bottom + 15, "text-anchor": "middle" }, X.text(value)));
  }
  root.append(svg("text", { x: (box.left + box.right) / 2, y: height - 4, "text-anchor": "middle" }, xLabel));
  host.append(root);
  const level = (value) =>
    root.append(svg("line", { class: "mark", x1: box.left, x2: box.right, y1: Y.at(value), y2: Y.at(value) }));
  return { root, box, X, Y, level };
}

// series: {x, y, colour, dashed, faint}. shading: {interval, shares}.
function lineChart(host, series, { title, height = 170, xLabel, y = {}, level = null, shading = null }) {
  host.append(html("h3", {}, title));
  const xs = [0, ...series.flatMap((line) => line.x)];
  const ys = [...(level === null ? [] : [level]), ...series.flatMap((line) => line.y)];
  const plot = frame(host, { height, title, xs, ys, y, xLabel });
  const { root, box, X, Y } = plot;
  shading?.shares.forEach((share, i) => {
    const [x, end] = [i, i + 1].map((k) => Math.round(X.at(k * shading.interval)));
    const size = { x, y: box.top, width: Math.max(0, end - x), height: box.bottom - box.top };
    if (share > 0) root.append(svg("rect", { ...size, fill: "var(--shade)", opacity: 0.06 + 0.16 * share }));
  });
  if (level !== null) plot.level(level);
  for (const line of [...series].reverse()) { // the first ends up on top
    root.append(svg("polyline", {
      points: line.x.map((x, i) => `${X.at(x).toFixed(1)},${Y.at(line.y[i]).toFixed(1)}`).join(" "),
      fill: "none",
      stroke: line.colour,
      "stroke-width": line.faint || line.dashed ? 1.1 : 1.9,
      "stroke-linejoin": "round",
      "stroke-dasharray": line.dashed ? "4 3" : null,
      opacity: line.faint ? 0.35 : 1,
    }));
  }
}

function key(items) {
  return html("div", { class: "key" }, ...items.map(({ name, colour }) => html("span", {}, swatch(colour), name)));
}

// points: {name, x, y, low, high, colour, hollow, choose}. A label is drawn wherever there is room.
function scatterChart(host, points, { title, height, xLabel, x, stretch }) {
  const xs = [0, ...points.map((point) => point.x)];
  const ys = [1, ...points.flatMap((point) => [point.low, point.high])];
  const y = { stretch, centre: 1 };
  const { root, box, X, Y, level } = frame(host, { height, title, xs, ys, x: { pad: 0.05, ...x }, y, xLabel });
  level(1);
  const taken = points.slice(0, 40).map((p) => ({ x: X.at(p.x) - 5, y: Y.at(p.y) + 5, width: 10 }));
  points.forEach((point, index) => {
    const [cx, cy] = [X.at(point.x), Y.at(point.y)];
    const paint = { fill: point.hollow ? "var(--card)" : point.colour, stroke: point.colour, "stroke-width": 1.5 };
    root.append(
      svg("line", { x1: cx, x2: cx, y1: Y.at(point.low), y2: Y.at(point.high), stroke: point.colour, "stroke-width": 2, opacity: 0.6 }),
      svg("circle", { cx, cy, r: 4.5, ...paint, cursor: "pointer", onclick: point.choose }, svg("title", {}, point.name)),
    );
    if (index >= 40) return;
    const text = point.name.length > 22 ? `${point.name.slice(0, 21)}\u2026` : point.name;
    const width = 7 * text.length;
    const places = [4, -9, 17, -22, 30].flatMap((dy) => [cx + 9, cx - 9 - width].map((x) => ({ x, y: cy + dy, width })));
    const clear = (a, b) => a.x + a.width < b.x || b.x + b.width < a.x || Math.abs(a.y - b.y) >= 12;
    const inside = (p) => p.x >= box.left && p.x + width <= box.right + 14 && p.y > 10 && p.y < box.bottom + 4;
    const place = places.find((p) => inside(p) && taken.every((other) => clear(p, other)));
    if (!place) return;
    taken.push(place);
    const anchor = place.x > cx ? { x: place.x } : { x: cx - 9, "text-anchor": "end" };
    root.append(svg("text", { class: "label", ...anchor, y: place.y, style: `fill:${point.colour}` }, text));
  });
}
