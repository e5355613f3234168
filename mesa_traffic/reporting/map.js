// Draws the report's map, and draws it again for each zoom so that lines and names keep their size.
(() => {
  const data = JSON.parse(document.getElementById("map-data").textContent);
  const svg = document.getElementById("map");
  const tip = document.getElementById("tip");
  const WIDTH = 860, MARGIN = 36, MOST_IDS = 60, NO_TRAFFIC = "#DFE1E5";

  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const line of data.lines) {
    line.forEach((value, k) => {
      box[k % 2] = Math.min(box[k % 2], value);
      box[2 + (k % 2)] = Math.max(box[2 + (k % 2)], value);
    });
  }
  const across = box[2] - box[0] || 1, down = box[3] - box[1] || 1;
  const height = Math.round(Math.min(620, Math.max(200, (WIDTH * down) / across + 2 * MARGIN)));
  const whole = Math.min((WIDTH - 2 * MARGIN) / across, (height - 2 * MARGIN) / down);
  const home = { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, zoom: whole };
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);

  let view = { ...home }, layer = data.layers[0], visible = [], pending = false;

  function add(parent, tag, attributes, text) {
    const element = document.createElementNS(parent.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  // On the screen, and moved to its right, so that a street's two directions lie side by side.
  function project(line, aside) {
    const points = [];
    for (let k = 0; k < line.length; k += 2) {
      const before = Math.max(k - 2, 0), after = Math.min(k + 2, line.length - 2);
      const dx = line[after] - line[before], dy = line[after + 1] - line[before + 1];
      const length = Math.hypot(dx, dy) || 1;
      points.push([
        WIDTH / 2 + (line[k] - view.x) * view.zoom - (aside * dy) / length,
        height / 2 + (line[k + 1] - view.y) * view.zoom + (aside * dx) / length,
      ]);
    }
    return points;
  }

  function inView(points) {
    const beyond = (axis, limit) =>
      points.every((point) => point[axis] < 0) || points.every((point) => point[axis] > limit);
    return !beyond(0, WIDTH) && !beyond(1, height);
  }

  function draw() {
    pending = false;
    const crowding = data.lines.length / (view.zoom / whole) ** 2;
    const width = Math.min(5, Math.max(1, 45 / Math.sqrt(crowding)));
    visible = data.lines
      .map((line, road) => ({ road, points: project(line, 0.55 * width) }))
      .filter(({ points }) => inView(points));
    svg.replaceChildren();
    for (const kind of [-1, ...layer.order]) {
      const path = visible
        .filter(({ road }) => layer.classes[road] === kind)
        .map(({ points }) => "M" + points.map((p) => p.map((v) => v.toFixed(1))).join("L"));
      const stroke = kind < 0 ? NO_TRAFFIC : layer.key[kind][1];
      add(svg, "path", { d: path.join(""), stroke, "stroke-width": width, class: "road" });
    }
    drawNames(drawMarks());
    drawScale();
  }

  // Each street once, along its longest straight piece, wherever no other name or mark is in the way.
  function drawNames(marks) {
    const streets = new Map(), showIds = visible.length <= MOST_IDS && !data.detectors.length;
    for (const { road, points } of visible) {
      const name = data.names[road] || (showIds && data.ids[road]);
      if (!name) continue;
      if (!streets.has(name)) streets.set(name, { name, length: 0, pieces: [] });
      for (let k = 1; k < points.length; k++) {
        const [[x0, y0], [x1, y1]] = [points[k - 1], points[k]];
        const piece = { x: (x0 + x1) / 2, y: (y0 + y1) / 2, length: Math.hypot(x1 - x0, y1 - y0) };
        streets.get(name).pieces.push({ ...piece, angle: Math.atan2(y1 - y0, x1 - x0) });
        streets.get(name).length += piece.length;
      }
    }
    const taken = new Set();
    for (const street of [...streets.values()].sort((a, b) => b.length - a.length)) {
      const name = street.name.length > 32 ? street.name.slice(0, 31) + "…" : street.name;
      const room = 6.2 * name.length;
      if (street.length < room) continue;
      for (const piece of street.pieces.sort((a, b) => b.length - a.length).slice(0, 12)) {
        const [cos, sin] = [Math.cos(piece.angle), Math.sin(piece.angle)];
        const [x, y] = [piece.x - 10 * sin, piece.y + 10 * cos];
        const spots = [];
        for (let along = -room / 2; along <= room / 2 + 8; along += 8) {
          spots.push([x + along * cos, y + along * sin]);
        }
        const cell = ([u, v], du = 0, dv = 0) => `${((u + du) / 14) | 0} ${((v + dv) / 14) | 0}`;
        const outside = ([u, v]) => u < 8 || v < 8 || u > WIDTH - 8 || v > height - 8;
        const marked = ([u, v]) => marks.some(([a, b]) => Math.hypot(a - u, b - v) < 12);
        if (spots.some((spot) => outside(spot) || marked(spot) || taken.has(cell(spot)))) continue;
        for (const spot of spots) {
          for (const du of [-9, 0, 9]) for (const dv of [-9, 0, 9]) taken.add(cell(spot, du, dv));
        }
        const upright = (Math.atan(sin / cos) * 180) / Math.PI;
        add(svg, "text", { transform: `translate(${x} ${y}) rotate(${upright})`, class: "name" }, name);
        break;
      }
    }
  }

  // The numbers of the junction table and the detectors, wherever they do not overlap.
  function drawMarks() {
    const drawn = [];
    for (const [rank, ...point] of data.marks) {
      const [[x, y]] = project(point, 0);
      if (drawn.some(([u, v]) => Math.hypot(u - x, v - y) < 20)) continue;
      drawn.push([x, y]);
      add(svg, "circle", { cx: x, cy: y, r: 8, class: "mark" });
      add(svg, "text", { x, y, class: "name rank" }, rank);
    }
    for (const [name, ...point] of data.detectors) {
      const [[x, y]] = project(point, 0);
      if (drawn.some(([u, v]) => Math.hypot(u - x, v - y) < 16)) continue;
      drawn.push([x, y]);
      add(svg, "circle", { cx: x, cy: y, r: 2.5, class: "mark" });
      add(svg, "text", { transform: `translate(${x + 3} ${y - 7}) rotate(-60)` }, name.slice(0, 16));
    }
    return drawn;
  }

  function drawScale() {
    const y = height - 12;
    if (!data.metres) return add(svg, "text", { x: 14, y, class: "scale" }, "Sketch, not to scale");
    const most = (160 * data.metres) / view.zoom, decade = 10 ** Math.floor(Math.log10(most));
    const metres = [5, 2, 1].map((step) => step * decade).find((length) => length <= most) ?? decade;
    const length = (metres * view.zoom) / data.metres;
    add(svg, "path", { d: `M14 ${y - 5}v5h${length}v-5`, class: "bar" });
    const label = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
    add(svg, "text", { x: 20 + length, y, class: "scale" }, label);
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function zoom(factor, [x, y] = [WIDTH / 2, height / 2]) {
    const wanted = Math.min(Math.max(view.zoom * factor, whole / 2), whole * 2000);
    const shift = 1 / view.zoom - 1 / wanted;
    view = { x: view.x + (x - WIDTH / 2) * shift, y: view.y + (y - height / 2) * shift, zoom: wanted };
    redraw();
  }

  function pointer(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return [at.x, at.y];
  }

  function nearest([x, y]) {
    let found = -1, least = 10;
    for (const { road, points } of visible) {
      for (let k = 1; k < points.length; k++) {
        const [x0, y0] = points[k - 1], dx = points[k][0] - x0, dy = points[k][1] - y0;
        const along = Math.min(1, Math.max(0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
        const distance = Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
        if (distance < least) [found, least] = [road, distance];
      }
    }
    return found;
  }

  let grip = null;
  svg.addEventListener("pointerdown", (event) => {
    grip = pointer(event);
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("lostpointercapture", () => (grip = null));
  svg.addEventListener("pointerleave", () => (tip.hidden = true));
  svg.addEventListener("pointermove", (event) => {
    const at = pointer(event), road = grip ? -1 : nearest(at);
    if (grip) {
      view.x -= (at[0] - grip[0]) / view.zoom;
      view.y -= (at[1] - grip[1]) / view.zoom;
      grip = at;
      redraw();
    }
    tip.hidden = road < 0;
    tip.textContent = data.tips[road] ?? "";
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  svg.addEventListener("dblclick", (event) => zoom(2, pointer(event)));
  // Until the map is clicked the wheel scrolls the page, so that a reader can get past it.
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== svg) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, pointer(event));
  }, { passive: false });
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    view.x += (80 * step[0]) / view.zoom;
    view.y += (80 * step[1]) / view.zoom;
    redraw();
  });
  document.getElementById("zoom-in").onclick = () => zoom(1.6);
  document.getElementById("zoom-out").onclick = () => zoom(1 / 1.6);
  document.getElementById("zoom-all").onclick = () => {
    view = { ...home };
    redraw();
  };

  const choices = document.getElementById("layers"), key = document.getElementById("key");
  function choose(number) {
    layer = data.layers[number];
    [...choices.children].forEach((button, k) => button.setAttribute("aria-pressed", k === number));
    key.replaceChildren();
    add(key, "b", {}, layer.title);
    const unused = layer.classes.includes(-1) ? [["no traffic", NO_TRAFFIC]] : [];
    for (const [text, colour] of [...layer.key, ...unused]) {
      add(key, "span", {}, text).style.setProperty("--colour", colour);
    }
    draw();
  }
  data.layers.forEach((each, k) => (add(choices, "button", {}, each.title).onclick = () => choose(k)));
  choose(0);
})();
