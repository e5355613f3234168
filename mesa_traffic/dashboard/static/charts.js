// The picked road's profile, the charts of the whole run, and the colour bar.
// Each leaves `read` on its canvas, which gives the text for a pixel under the pointer.

const EARLIER = "#9aa5b1";
const plotBox = (width, height, left = 46) => ({
  left,
  right: width - 16,
  top: 23,
  bottom: Math.max(height - 35, 21),
});
const scalesOfRoad = (frame) => ["micro", "macro"].filter((scale) => frame[`${scale}Profile`]);
const percent = (share) => `${brief.format(100 * share)}%`;

/** Ψ as bars, with ω as a line over them. */
function drawProfile(canvas, { scene, frame, history }) {
  const { pen, width, height } = fitted(canvas);
  const box = plotBox(width, height, 42);
  const length = scene.lengths[frame.road];
  // A road in free flow would be a sliver at the foot of the whole scale.
  const top = history.peak > 0.45 * 255 ? 1 : history.peak > 0.2 * 255 ? 0.5 : 0.25;
  const { x, y, at } = axes(pen, box, positionAxis(length), linearAxis("density (of jam)", top));
  const size = length / history.columns;
  const level = (density) => y(Math.min(density, top * 1.02));
  const steps = (values) =>
    [...values].flatMap((value, k) => [k, k + 1].map((edge) => [x(edge * size), level(value)]));
  const entries = [];
  if (frame.microProfile) {
    const bars = [[box.left, box.bottom], ...steps(frame.microProfile), [box.right, box.bottom]];
    line(pen, bars, SCALE_COLOURS.micro, 0.8);
    pen.fillStyle = `${SCALE_COLOURS.micro}40`;
    pen.fill();
    entries.push([SCALE_COLOURS.micro, `■ ${frame.fromGaps ? "Ψ from gaps" : SCALE_NAMES.micro}`]);
  }
  if (frame.macroProfile) {
    const centres = [...frame.macroProfile].map((value, k) => [x((k + 0.5) * size), level(value)]);
    line(pen, centres.length < 30 ? steps(frame.macroProfile) : centres, SCALE_COLOURS.macro, 2);
    entries.push([SCALE_COLOURS.macro, `━ ${SCALE_NAMES.macro}`]);
  }
  legend(pen, entries, box.left, width);
  canvas.read = (left, high) => {
    const [share] = at(left, high) ?? [];
    if (share === undefined) return "";
    const value = (scale) => frame[`${scale}Profile`][partAt(history.columns, share)].toFixed(3);
    const values = scalesOfRoad(frame).map((scale) => `${SCALE_NAMES[scale][0]} = ${value(scale)}`);
    return [`At ${lengthText(share * length)}`, ...values].join("\n");
  };
}

/** A series of frames as points, with the mean of those that share a pixel. */
function framePoints({ values, interval }, horizon, box, { x, y }) {
  const group = Math.max(Math.floor(horizon / interval / (box.right - box.left)), 1);
  const points = [];
  for (let at = 0; at < values.length && at * interval <= horizon; at += group) {
    const shared = values.slice(at, at + group);
    points.push([x(at * interval), y(shared.reduce((a, b) => a + b) / shared.length)]);
  }
  return points;
}

/** Read the series that reach the time under the pointer, each as its `text` words it. */
function readSeries(canvas, at, horizon, series, text) {
  canvas.read = (left, top) => {
    const [share] = at(left, top) ?? [];
    const valueOf = ({ values, interval }) => values[Math.round((share * horizon) / interval)];
    const found = series.filter((one) => valueOf(one) !== undefined);
    if (!found.length) return "";
    const time = Math.round((share * horizon) / found[0].interval) * found[0].interval;
    return [`t = ${exact.format(time)} s`, ...found.map((one) => text(one, valueOf(one)))].join("\n");
  };
}

/** The relative L1 distance in time, over the curves of other values of ℓ and of the cell. */
function drawDistance(canvas, { run, series, horizon }) {
  const { pen, width, height } = fitted(canvas);
  const box = plotBox(width, height, 42);
  const curve = { ...run, values: series.distances };
  const curves = [curve, ...run.earlier];
  const usual = (one) => (one.usual ??= median(one.values.filter((value) => value > 0)) || 0.03);
  const low = clamp(Math.floor(Math.log10(Math.min(...curves.map(usual)) / 1.5)), -5, -2);
  // Two densities of equal mass are at most 200% apart.
  const high = curves.some(({ values }) => values.some((value) => value > 1)) ? 0.35 : 0;
  const scales = axes(pen, box, timeAxis(horizon), decadeAxis("L1 distance (%)", low, high));
  const cells = curves.some(({ cell }) => cell !== run.cell);
  const name = ({ length, cell }) =>
    `${brief.format(length)} m${cells ? `, cell ${brief.format(cell)} m` : ""}`;
  const repeats = ({ length, cell }) => length === run.length && cell === run.cell;
  const entries = [[INK, `━ ℓ = ${name(run)}`], [MUTED, "━ earlier"]];
  legend(pen, entries.slice(0, curves.length), box.left, width);
  const taken = [];
  for (const earlier of run.earlier) {
    const points = framePoints(earlier, horizon, box, scales);
    line(pen, points, EARLIER, 1.2);
    const [x, y] = points.at(-1);
    const covered = taken.some(([a, b]) => Math.abs(a - x) < 70 && Math.abs(b - y) < 10);
    if (!repeats(earlier) && !covered) taken.push([x, y, name(earlier)]);
  }
  const points = framePoints(curve, horizon, box, scales);
  line(pen, points, INK, 1.5);
  pen.beginPath();
  pen.arc(points.at(-1)[0], scales.y(curve.values.at(-1)), 2.5, 0, 2 * Math.PI);
  pen.fillStyle = INK;
  pen.fill();
  for (const [x, y, text] of taken) {
    const fits = x + 5 + 5.6 * text.length < width;
    write(pen, text, fits ? x + 5 : x, fits ? y : y - 7, { align: fits ? "left" : "right", halo: true });
  }
  const read = curves.filter((one) => one === curve || !repeats(one) || one.values.length > curve.values.length);
  readSeries(canvas, scales.at, horizon, read, (one, value) => `ℓ = ${name(one)}: ${percent(value)}`);
}

/** The traffic that each scale of a hybrid run carries. */
function drawCounts(canvas, { run, series, horizon }) {
  const { pen, width, height } = fitted(canvas);
  const box = plotBox(width, height, 54);
  const parts = Object.entries({ micro: "as agents", macro: "as density" }).map(([scale, name]) => (
    { name, colour: SCALE_COLOURS[scale], interval: run.interval, values: series[`${scale}Counts`] }
  ));
  const most = Math.max(...parts.map(({ values }) => values.reduce((a, b) => Math.max(a, b), 1)));
  const scales = axes(pen, box, timeAxis(horizon), linearAxis("vehicles", roundUp(most)));
  for (const part of parts) line(pen, framePoints(part, horizon, box, scales), part.colour, 1.5);
  legend(pen, parts.map(({ colour, name }) => [colour, `━ ${name}`]), box.left, width);
  readSeries(canvas, scales.at, horizon, parts, ({ name }, value) => `${whole.format(value)} ${name}`);
}

/** One bar, read as density from above and as speed from below. */
function drawColourBar(canvas, { scene, run, frame }) {
  if (unchanged(canvas, run, !frame.groups)) return;
  const { pen, width } = fitted(canvas);
  const [left, right] = [150, width - 16];
  const fill = pen.createLinearGradient(left, 0, right, 0);
  scene.palette.css.forEach((colour, k) => fill.addColorStop(k / 255, colour));
  pen.fillStyle = fill;
  pen.fillRect(left, 15, right - left, 9);
  const tick = (share, text, top, y) => {
    const x = Math.round(left + share * (right - left - 1)) + 0.5;
    line(pen, [[x, top], [x, top + 3]], MUTED);
    write(pen, text, x, y);
  };
  write(pen, "density (of jam)", left - 20, 7, { align: "right", colour: INK });
  for (const share of [0, 0.25, 0.5, 0.75, 1]) tick(share, String(share), 12, 7);
  if (frame.groups) return;
  write(pen, "speed (% of free speed)", left - 20, 34, { align: "right", colour: INK });
  for (const [place, share] of run.speedTicks) tick(place, String(100 * share), 24, 34);
}
