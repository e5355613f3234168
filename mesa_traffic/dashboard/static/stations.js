// The measured speeds at a motorway's stations, beside those of each scale.

const NOT_MEASURED = "#c9ccd1";

/** Time goes upwards and traffic to the right, as in the picked road's diagrams. */
function drawStations(canvas, { scene, run, frame, simulated }) {
  const { ids, positions, start, period, clock } = run.stations;
  const intervals = run.measuredSpeeds.length / ids.length;
  const reached = Math.round(clamp((frame.time - start) / period / intervals, 0, 1) * canvas.size.height);
  if (unchanged(canvas, simulated, reached)) return;
  const { pen, width, height } = fitted(canvas);
  const all = { ...plotBox(width, height, 52), right: width - 52 };
  const top = 10 * Math.ceil(run.measuredSpeeds.reduce((a, b) => (b > a ? b : a), 1) / 10);
  const colour = (speed) =>
    speed >= 0 ? scene.palette.css[Math.round(255 * clamp(1 - speed / top, 0, 1))] : NOT_MEASURED;
  // Each station stands for the road halfway to its neighbours.
  const length = positions.at(-1) - positions[0] || 1;
  const edges = [0, ...positions.slice(1).map((at, k) => (at + positions[k]) / 2 - positions[0]), length];
  const panels = [
    ["measured", INK, run.measuredSpeeds],
    ...run.scales.map((scale) => [SCALE_WORDS[scale], SCALE_COLOURS[scale] ?? INK, simulated[`${scale}Speeds`]]),
  ];
  const each = (all.right - all.left + 14) / panels.length - 14;
  const timeText = (time) => (clock === null ? `t = ${exact.format(time)} s` : clockText((clock + time) % 86400).slice(0, -3));
  const places = panels.map(([title, ink, speeds], k) => {
    const left = Math.round(all.left + k * (each + 14));
    const box = { ...all, left, right: Math.round(left + each) };
    const { x, y, at } = axes(pen, box, positionAxis(length), periodAxis(start, intervals * period, clock), !k);
    legend(pen, [[ink, title]], left, width);
    speeds.forEach((speed, cell) => {
      const [station, from] = [cell % ids.length, start + Math.floor(cell / ids.length) * period];
      const [a, b, c, d] = [x(edges[station]), x(edges[station + 1]), y(from + period), y(from)].map(Math.round);
      pen.fillStyle = colour(speed);
      if (d > c) pen.fillRect(a, c, b - a, d - c);
    });
    const now = y(clamp(frame.time, start, start + intervals * period));
    if (!k) line(pen, [[left, now], [box.right, now]], INK);
    return at;
  });
  for (let y = all.top; y < all.bottom; y++) {
    pen.fillStyle = colour((top * (all.bottom - y)) / (all.bottom - all.top));
    pen.fillRect(all.right + 12, y, 8, 1);
  }
  write(pen, "km/h", all.right + 12, 8, { align: "left" });
  for (const share of [0, 0.5, 1]) {
    write(pen, String(top * share), all.right + 24, all.bottom - share * (all.bottom - all.top), { align: "left" });
  }
  canvas.read = (...pixel) => {
    const [along, up] = places.map((at) => at(...pixel)).find((found) => found) ?? [];
    if (up === undefined) return "";
    const station = Math.max(edges.findIndex((edge) => edge >= along * length) - 1, 0);
    const row = partAt(intervals, up);
    const values = panels.map(([title, , speeds]) => {
      const speed = speeds[row * ids.length + station];
      return `${title}: ${speed >= 0 ? `${whole.format(speed)} km/h` : "none"}`;
    });
    return [`Station ${ids[station]}, ${timeText(start + row * period)}`, ...values].join("\n");
  };
}
