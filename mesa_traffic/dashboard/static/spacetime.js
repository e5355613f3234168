// The picked road's space-time diagrams.

/** The picked road's density at every frame so far, for each scale that it has. */
class History {
  constructor(frame, colours) {
    const scales = scalesOfRoad(frame);
    const columns = frame[`${scales[0]}Profile`].length;
    Object.assign(this, { colours, scales, columns, rows: 0, peak: 0, images: {} });
    this.shades = Object.fromEntries(scales.map((scale) => [scale, []]));
  }

  add(frame) {
    this.rows = frame.since + frame.rows;
    for (const scale of this.scales) {
      const shades = frame[`${scale}History`];
      for (let row = 0; row < frame.rows; row++) {
        this.shades[scale][frame.since + row] = shades.subarray(row * this.columns, (row + 1) * this.columns);
      }
      this.peak = shades.reduce((a, b) => Math.max(a, b), this.peak);
      this.peak = Math.max(this.peak, 255 * Math.max(...frame[`${scale}Profile`])); // of single agents
    }
  }

  /** An image with the mean of each `group` frames as a row. To skip any would make false stripes. */
  image(scale, group, height) {
    let image = this.images[scale];
    if (image?.group !== group || image.height !== height) {
      image = this.images[scale] = element("canvas", { width: this.columns, height });
      Object.assign(image, { group, done: 0 });
    }
    const first = Math.floor(image.done / group);
    const count = Math.min(Math.ceil(this.rows / group), height) - first;
    if (image.done === this.rows || count <= 0) return image;
    const pixels = new ImageData(this.columns, count);
    for (let row = 0; row < count; row++) {
      const frames = this.shades[scale].slice((first + row) * group, (first + row + 1) * group);
      for (let column = 0; column < this.columns; column++) {
        let sum = 0;
        for (const shades of frames) sum += shades[column];
        const [colour, at] = [3 * Math.round(sum / frames.length), 4 * (row * this.columns + column)];
        for (let c = 0; c < 3; c++) pixels.data[at + c] = this.colours.rgb[colour + c];
        pixels.data[at + 3] = 255;
      }
    }
    image.getContext("2d", { willReadFrequently: true }).putImageData(pixels, 0, first);
    image.done = this.rows;
    return image;
  }
}

function drawSpaceTime(canvas, { scene, run, frame, history, horizon }) {
  const { pen, width, height, ratio } = fitted(canvas);
  const all = plotBox(width, height, 50);
  const length = scene.lengths[frame.road];
  // The axis doubles as the run goes on, so that early waves are not a sliver.
  const start = frame.time >= run.opening && horizon > run.opening ? run.opening : 0;
  const span = (horizon - start) / 2 ** clamp(Math.floor(Math.log2((horizon - start) / (frame.time - start))), 0, 3);
  const times = start ? periodAxis(start, span, run.clock) : timeAxis(span);
  const group = Math.ceil(span / run.interval / Math.max((all.bottom - all.top) * ratio, 1));
  const each = (all.right - all.left + 22) / history.scales.length - 22;
  const readers = history.scales.map((scale, k) => {
    const left = Math.round(all.left + k * (each + 22));
    const box = { ...all, left, right: Math.round(left + each) };
    const { y, at } = axes(pen, box, positionAxis(length), times, !k);
    legend(pen, [[SCALE_COLOURS[scale], SCALE_NAMES[scale]]], left, width);
    pen.save();
    pen.beginPath();
    pen.rect(left, y(frame.time) - 1, box.right - left, box.bottom - y(frame.time) + 1);
    pen.clip();
    const row = y(run.interval) - y(0);
    pen.transform((box.right - left) / history.columns, 0, 0, row * group, left, y(0) - row / 2);
    pen.imageSmoothingEnabled = history.columns > 30;
    pen.drawImage(history.image(scale, group, Math.ceil((start + span) / run.interval / group) + 2), 0, 0);
    pen.restore();
    return (...pixel) => {
      const [along, up] = at(...pixel) ?? [];
      const number = Math.round((start + up * span) / run.interval);
      const shade = history.shades[scale][number]?.[partAt(history.columns, along)];
      if (shade === undefined) return "";
      const place = `${lengthText(along * length)}, t = ${exact.format(number * run.interval)} s`;
      return `At ${place}\n${SCALE_NAMES[scale][0]} = ${(shade / 255).toFixed(2)}`;
    };
  });
  canvas.read = (...pixel) => readers.map((read) => read(...pixel)).join("");
}
