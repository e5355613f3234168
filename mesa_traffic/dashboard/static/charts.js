// The picked road, the distance between the scales, and the colour bar.

const EARLIER_RUNS = ["#8d99a8", "#aeb8c4", "#ccd3dc"];
const BLOCK = 512; // frames in one piece of a space-time image
const plotBox = (width, height, left = 46) => ({
  left,
  right: width - 16,
  top: 23,
  bottom: Math.max(height - 35, 21),
});

/** Ψ as bars, with ω as a line over them. */
function drawProfile(canvas, { scene, frame, history }) {
  const { pen, width, height } = fitted(canvas);
  const box = plotBox(width, height, 42);
  const length = scene.lengths[frame.road];
  // A road in free flow would be a sliver at the foot of the whole scale.
  const top = history.peak > 0.45 * 255 ? 1 : history.peak > 0.2 * 255 ? 0.5 : 0.25;
  const { x, y } = axes(pen, box, positionAxis(length), linearAxis("density (of jam)", top));
  const size = length / frame.microProfile.length;
  const level = (density) => y(Math.min(density, top * 1.02));
  const steps = (values) =>
    [...values].flatMap((value, k) => [k, k + 1].map((edge) => [x(edge * size), level(value)]));
  const bars = [[box.left, box.bottom], ...steps(frame.microProfile), [box.right, box.bottom]];
  line(pen, bars, SCALE_COLOURS.micro, 0.8);
  pen.fillStyle = `${SCALE_COLOURS.micro}40`;
  pen.fill();
  const centres = [...frame.macroProfile].map((value, k) => [x((k + 0.5) * size), level(value)]);
  line(pen, centres.length < 30 ? steps(frame.macroProfile) : centres, SCALE_COLOURS.macro, 2);
  const looks = (scale) => ({ align: "left", colour: SCALE_COLOURS[scale], weight: 500 });
  write(pen, "■ Ψ vehicles", box.left, 8, looks("micro"));
  write(pen, "━ ω density", box.left + 78, 8, looks("macro"));
}

/** The picked road's density at every frame so far, as one image for each scale. */
class History {
  constructor(frame, colours) {
    Object.assign(this, { colours, columns: frame.microProfile.length, rows: 0, peak: 0 });
    this.images = {};
  }

  add(frame) {
    this.rows = frame.since + frame.distances.length;
    if (!frame.distances.length) return;
    for (const scale of ["micro", "macro"]) {
      const shades = frame[`${scale}History`];
      const rows = new ImageData(this.columns, frame.distances.length);
      shades.forEach((shade, k) => {
        for (let c = 0; c < 3; c++) rows.data[4 * k + c] = this.colours.rgb[3 * shade + c];
        rows.data[4 * k + 3] = 255;
        this.peak = Math.max(this.peak, shade);
      });
      // In blocks, so that a new frame changes only a small image.
      const blocks = (this.images[scale] ??= []);
      for (let k = Math.floor(frame.since / BLOCK); k * BLOCK < this.rows; k++) {
        blocks[k] ??= element("canvas", { width: this.columns, height: BLOCK });
        const pen = blocks[k].getContext("2d", { willReadFrequently: true });
        pen.putImageData(rows, 0, frame.since - k * BLOCK);
      }
    }
  }
}

function drawSpaceTime(canvas, { scene, run, frame, history, horizon }) {
  const { pen, width, height } = fitted(canvas);
  const all = plotBox(width, height, 50);
  // The axis doubles as the run goes on, so that early waves are not a sliver.
  const end = horizon / 2 ** clamp(Math.floor(Math.log2(horizon / frame.time)), 0, 3);
  const each = (all.right - all.left - 22) / 2;
  for (const [k, [scale, title]] of [["micro", "Ψ vehicles"], ["macro", "ω density"]].entries()) {
    const left = Math.round(all.left + k * (each + 22));
    const box = { ...all, left, right: Math.round(left + each) };
    const { y } = axes(pen, box, positionAxis(scene.lengths[frame.road]), timeAxis(end), !k);
    write(pen, title, left, 8, { align: "left", colour: SCALE_COLOURS[scale], weight: 500 });
    pen.save();
    pen.beginPath();
    pen.rect(left, y(frame.time) - 1, box.right - left, box.bottom - y(frame.time) + 1);
    pen.clip();
    const row = y(run.interval) - y(0);
    pen.transform((box.right - left) / history.columns, 0, 0, row, left, box.bottom - row / 2);
    // Averaged when several frames share a pixel, or a signal's cycle would beat against them.
    Object.assign(pen, { imageSmoothingEnabled: row > -0.5 && history.columns > 30 });
    history.images[scale].forEach((block, number) => pen.drawImage(block, 0, number * BLOCK));
    pen.restore();
  }
}

/** The relative L1 distance in time, over the curves of the last few other values of ℓ. */
function drawDistance(canvas, { curve, earlier, horizon }) {
  const { pen, width, height } = fitted(canvas);
  const box = plotBox(width, height, 42);
  const curves = [curve, ...earlier];
  const typical = curves.map(({ values }) => median(values.filter((value) => value > 0)) || 0.03);
  const low = clamp(Math.floor(Math.log10(Math.min(...typical) / 1.5)), -5, -2);
  // Two densities of equal mass are at most 200% apart.
  const high = curves.some(({ values }) => values.some((value) => value > 1)) ? 0.35 : 0;
  const { x, y } = axes(pen, box, timeAxis(horizon), decadeAxis("L1 distance (%)", low, high));
  let left = box.left - 36;
  const colours = [INK, ...EARLIER_RUNS];
  curves.forEach(({ length }, k) => {
    const label = `${k ? "" : "ℓ = "}${brief.format(length)} m`;
    pen.font = `500 11px ${FONT}`;
    const end = left + 14 + pen.measureText(label).width;
    if (end > width) return;
    line(pen, [[left, 8], [left + 11, 8]], colours[k], 2.5);
    write(pen, label, left + 14, 8, { align: "left", colour: k ? MUTED : INK, weight: 500 });
    left = end + 8;
  });
  for (let k = curves.length - 1; k >= 0; k--) {
    const { values, interval } = curves[k];
    // The mean of the frames that share a pixel.
    const group = Math.max(Math.floor(horizon / interval / (box.right - box.left)), 1);
    const points = [];
    for (let at = 0; at < values.length && at * interval <= horizon; at += group) {
      const shared = values.slice(at, at + group);
      points.push([x(at * interval), y(shared.reduce((a, b) => a + b) / shared.length)]);
    }
    line(pen, points, colours[k], 1.5);
    if (!k) {
      pen.beginPath();
      pen.arc(points.at(-1)[0], y(values.at(-1)), 2.5, 0, 2 * Math.PI);
      pen.fillStyle = INK;
      pen.fill();
    }
  }
}

/** One bar, read as density from above and as speed from below. */
function drawColourBar(canvas, { scene, run, frame }) {
  const shown = [run, canvas.size, !frame.paths, window.devicePixelRatio];
  if (canvas.shown?.every((value, k) => value === shown[k])) return;
  canvas.shown = shown;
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
  if (frame.paths) return;
  write(pen, "speed (% of free speed)", left - 20, 34, { align: "right", colour: INK });
  for (const [place, share] of run.speedTicks) tick(place, String(100 * share), 24, 34);
}
