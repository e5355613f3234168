// Colours, numbers and axes. The stage's scripts are joined into one module, this one first.

const INK = "#1d2733";
const MUTED = "#566373";
const RULE = "#e1e6ec";
const SCALE_COLOURS = { micro: "#d55e00", macro: "#0072b2" };
const SCALE_NAMES = { micro: "Ψ vehicles", macro: "ω density" };
const SCALE_WORDS = { micro: "vehicles", macro: "density", hybrid: "simulated" };
const FONT = "Roboto, system-ui, sans-serif";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const brief = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const exact = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 7 });

const counted = (count, noun) => `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;

function clockText(seconds) {
  const [all, two] = [Math.floor(seconds + 1e-9), (n) => String(n).padStart(2, "0")];
  return `${Math.floor(all / 3600)}:${two(Math.floor(all / 60) % 60)}:${two(all % 60)}`;
}

const lengthText = (metres) =>
  metres >= 1000 ? `${brief.format(metres / 1000)} km` : `${brief.format(metres)} m`;

/** An element with children. Strings become text, never markup. */
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Which of `count` equal parts a share of the whole falls in. */
const partAt = (count, share) => Math.min(Math.floor(share * count), count - 1);

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Red, green and blue bytes, with each colour as CSS too. */
function palette(colours) {
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return { css: colours, rgb: Uint8Array.from(colours.flatMap(channels)) };
}

/** Match a canvas to its size on the screen. Returns its context, in CSS pixels. */
function fitted(canvas, clear = true) {
  const ratio = window.devicePixelRatio || 1;
  const { width, height } = canvas.size ?? { width: 0, height: 0 };
  const [columns, rows] = [width, height].map((size) => Math.max(Math.round(size * ratio), 1));
  if (canvas.width !== columns || canvas.height !== rows) {
    [canvas.width, canvas.height] = [columns, rows];
  }
  // Pixels are written directly, which is slow on a canvas that lives on the graphics card.
  const pen = canvas.getContext("2d", { willReadFrequently: true, alpha: false });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.fillStyle = "#fff";
  if (clear) pen.fillRect(0, 0, width + 1, height + 1);
  return { pen, width, height, ratio };
}

/** Whether a canvas was last drawn from the same things, and at the same size. */
function unchanged(canvas, ...things) {
  const [last, now] = [canvas.shown, [...things, canvas.size, window.devicePixelRatio]];
  canvas.shown = now;
  return last?.every((thing, k) => thing === now[k]);
}

function write(pen, text, x, y, { align = "center", colour = MUTED, weight = 400, halo } = {}) {
  pen.font = `${weight} 11px ${FONT}`;
  pen.textAlign = align;
  pen.textBaseline = "middle";
  if (halo) {
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    pen.strokeText(text, x, y);
  }
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

/** Entries of [colour, text] in a row, as many as fit. */
function legend(pen, entries, left, right) {
  pen.font = `500 11px ${FONT}`;
  for (const [colour, text] of entries) {
    const end = left + pen.measureText(text).width;
    if (end > right) return;
    write(pen, text, left, 8, { align: "left", colour, weight: 500 });
    left = end + 14;
  }
}

function line(pen, points, colour, width = 1) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.stroke();
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `value`. */
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((k) => k * decade >= value * (1 - 1e-9));
}

/** An axis from 0 to `end`, whose ticks are round in a unit of the given `size`. */
function linearAxis(title, end, size = 1) {
  const ticks = (pixels, gap) => {
    const step = roundUp(end / size / Math.max(pixels / gap, 2));
    const count = Math.floor(end / size / step + 1e-9) + 1;
    return Array.from({ length: count }, (_, k) => [k * step * size, brief.format(k * step)]);
  };
  return { title, ticks, share: (value) => value / end };
}

/** A logarithmic axis of percentages, between two exponents of ten. */
function decadeAxis(title, low, high) {
  const powers = Array.from({ length: Math.floor(high) - low + 1 }, (_, k) => low + k);
  return {
    title,
    ticks: () => powers.map((power) => [10 ** power, brief.format(100 * 10 ** power)]),
    share: (value) => clamp((Math.log10(value) - low) / (high - low), 0, 1),
  };
}

const timeAxis = (end) =>
  end > 7200 ? linearAxis("time (min)", end, 60) : linearAxis("time (s)", end);

/** An axis over a period of the run: in the time of day, if `clock` gives that of time 0. */
function periodAxis(start, span, clock) {
  const ticks = (pixels, gap) => {
    const wanted = span / 60 / Math.max(pixels / gap, 2);
    const step = 60 * ([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].find((m) => m >= wanted) ?? 1440 * roundUp(wanted / 1440));
    const found = [];
    for (let time = Math.ceil((start + clock) / step) * step; time <= start + clock + span; time += step) {
      found.push([time - clock, clockText(clock === null ? time : time % 86400).slice(0, -3)]);
    }
    return found;
  };
  return { title: clock === null ? "time (h:min)" : "time of day", ticks, share: (time) => (time - start) / span };
}

const positionAxis = (length) =>
  length > 1500 ? linearAxis("position (km)", length, 1000) : linearAxis("position (m)", length);

/** Draw two axes round `box`. `x` and `y` place values, and `at` gives a pixel's two shares. */
function axes(pen, box, across, up, labelUp = true) {
  const x = (value) => box.left + across.share(value) * (box.right - box.left);
  const y = (value) => box.bottom - up.share(value) * (box.bottom - box.top);
  for (const [value, text] of up.ticks(box.bottom - box.top, 26)) {
    const level = Math.round(y(value)) + 0.5;
    line(pen, [[box.left - 3, level], [box.right, level]], RULE);
    if (labelUp) write(pen, text, box.left - 5, level, { align: "right" });
  }
  for (const [value, text] of across.ticks(box.right - box.left, 42)) {
    const place = Math.round(x(value)) + 0.5;
    line(pen, [[place, box.bottom], [place, box.bottom + 4]], MUTED);
    write(pen, text, place, box.bottom + 12);
  }
  line(pen, [[box.left, box.bottom + 0.5], [box.right + 1, box.bottom + 0.5]], MUTED);
  write(pen, across.title, (box.left + box.right) / 2, box.bottom + 26);
  if (labelUp) {
    pen.save();
    pen.translate(7, (box.top + box.bottom) / 2);
    pen.rotate(-Math.PI / 2);
    write(pen, up.title, 0, 0);
    pen.restore();
  }
  const at = (left, top) =>
    box.left <= left && left <= box.right && box.top <= top && top <= box.bottom
      ? [(left - box.left) / (box.right - box.left), (box.bottom - top) / (box.bottom - box.top)]
      : null;
  return { x, y, at };
}
