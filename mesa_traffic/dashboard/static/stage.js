// The stage: its elements, the messages from Python, and one drawing for each screen refresh.

const ARRAYS = { uint8: Uint8Array, uint32: Uint32Array, float32: Float32Array };
const TOTALS = {
  asked: "asked",
  waiting: "waiting",
  on_road: "on the road",
  arrived: "arrived",
  vehicle_hours: "vehicle-hours",
};
const LISTED_ROADS = 3000;

class Stage {
  constructor(model) {
    this.send = (content) => model.send(content);
    this.state = { earlier: [] };
    this.playback = new Playback(this.send);
    this.resized = new ResizeObserver((entries) => {
      for (const { target, contentRect } of entries) target.size = contentRect;
      this.redraw();
    });
    this.canvases = {};
    this.maps = new Maps(this.canvases);
    this.status = element("div", { class: "mt-status", role: "status" });
    this.tip = element("div", { class: "mt-tip", hidden: "" });
    this.root = element("div", { class: "mt-stage mt-empty" }, this.playback.root);
    this.root.append(this.mapCard(), this.roadCard(), this.agreementCard(), this.status);
  }

  canvas(name, label) {
    const canvas = element("canvas", { role: "img", "aria-label": label });
    this.resized.observe((this.canvases[name] = canvas));
    return element("div", { class: `mt-canvas mt-${name}` }, canvas);
  }

  button(text, label, action) {
    const made = element("button", { type: "button", "aria-label": label, title: label }, text);
    made.addEventListener("click", () => {
      if (this.state.frame) action();
      this.redraw();
    });
    return made;
  }

  mapCard() {
    const head = (title, ...rest) => element("header", {}, element("h2", {}, title), ...rest);
    const [micro, macro] = [["micro", "Map of vehicles"], ["macro", "Map of density"]].map(
      ([name, label]) => {
        const holder = this.canvas(name, label);
        this.canvases[name].tabIndex = 0;
        listenToMap(this.canvases[name], {
          view: () => this.state.frame && this.state.view,
          changed: () => this.redraw(),
          pick: (road) => this.send({ type: "pick", road }),
          hover: (found, x, y) => this.hover(holder, found, x, y),
        });
        return holder;
      },
    );
    this.agents = element("span", { class: "mt-agents mt-aside" });
    this.cells = element("span", { class: "mt-aside" });
    this.colour = element("select", { "aria-label": "Colour the vehicles by" });
    this.colour.append(new Option("by speed", "speed"), new Option("by path", "path"));
    this.colour.addEventListener("change", () => this.send({ type: "colour", by: this.colour.value }));
    const zoom = [
      this.button("−", "Zoom out", () => this.state.view.zoomAt(1 / 1.6)),
      this.button("+", "Zoom in", () => this.state.view.zoomAt(1.6)),
      this.button("Fit", "Fit the whole network", () => this.state.view.reset()),
    ];
    this.key = element("div", { class: "mt-key" });
    return element(
      "section",
      { class: "mt-card mt-maps" },
      head("Vehicles", this.agents, this.colour),
      head("Density ω", this.cells, ...zoom),
      micro,
      macro,
      element("footer", {}, this.key, this.canvas("bar", "Colour scale of density and speed")),
    );
  }

  roadCard() {
    this.roads = element("select", { "aria-label": "Picked road" });
    this.roads.addEventListener("change", () => {
      this.state.view.focus(Number(this.roads.value));
      this.send({ type: "pick", road: Number(this.roads.value) });
    });
    this.facts = element("span", { class: "mt-aside" });
    this.jam = this.button("Find the jam", "Find the jam", () =>
      this.send({ type: "jam", next: this.jamRoad === this.state.frame.road }),
    );
    return element(
      "section",
      { class: "mt-card mt-road" },
      element("header", {}, element("h2", {}, "Road"), this.roads, this.facts, this.jam),
      this.canvas("profile", "Ψ over ω along the picked road"),
      this.canvas("spacetime", "Space-time diagrams of the picked road"),
    );
  }

  agreementCard() {
    this.distance = element("b", { class: "mt-distance-now" });
    this.totals = {};
    const titles = ["vehicles", "micro", "macro"].map((text) => element("th", {}, text));
    const table = element("table", {}, element("tr", {}, ...titles));
    for (const [name, title] of Object.entries(TOTALS)) {
      this.totals[name] = { micro: element("td"), macro: element("td") };
      const cells = Object.values(this.totals[name]);
      table.append(element("tr", { "data-total": name }, element("th", {}, title), ...cells));
    }
    const formula = element("span", { class: "mt-aside" }, "Σ|Ψ − ω| / Σω");
    return element(
      "section",
      { class: "mt-card mt-agreement" },
      element("header", {}, element("h2", {}, "Distance between the scales"), formula, this.distance),
      this.canvas("distance", "Distance between the scales in time"),
      table,
    );
  }

  receive(content, buffers) {
    content = { ...content };
    content.arrays.forEach(([name, kind], k) => {
      const { buffer = buffers[k], byteOffset = 0, byteLength } = buffers[k];
      // Copied, since an array must start on a multiple of its item's size.
      content[name] = new ARRAYS[kind](buffer.slice(byteOffset, byteOffset + byteLength));
    });
    if (content.type === "scene") this.onScene(content);
    else if (content.type === "file") save(content, this.root);
    else if (!this.state.scene) return; // Meant for another view. Ours has said hello.
    else if (content.type === "run") this.onRun(content);
    else if (content.type === "frame") this.onFrame(content);
    else if (content.type === "jam") this.onJam(content);
  }

  onScene(scene) {
    if (scene.key === this.state.scene?.key) return;
    scene.palette = palette(scene.colours);
    this.state = { scene, view: new View(scene), earlier: [] };
    this.playback.halt();
    this.hover();
    const listed = scene.ids.length <= LISTED_ROADS ? scene.ids : [];
    this.roads.replaceChildren(...listed.map((id, road) => new Option(id, road)));
  }

  onRun(run) {
    const { state } = this;
    const others = state.run?.family === run.family ? [state.curve, ...state.earlier] : [];
    const differs = (curve) => curve.length !== run.length && curve.values.length > 1;
    state.earlier = others.filter(differs).slice(0, EARLIER_RUNS.length);
    state.curve = { length: run.length, interval: run.interval, values: [] };
    Object.assign(state, { run, frame: null, history: null });
  }

  onFrame(frame) {
    const { state } = this;
    if (!state.run || (frame.since && !state.history)) return;
    if (!frame.since) state.history = new History(frame, state.scene.palette);
    state.history.add(frame);
    frame.distances.forEach((value, k) => (state.curve.values[frame.since + k] = value));
    const { horizon, openEnded } = state.run;
    const beyond = Math.ceil(Math.log(Math.max(frame.time / horizon, 1)) / Math.log(1.5));
    state.horizon = !openEnded ? horizon : frame.finished ? frame.time : horizon * 1.5 ** beyond;
    state.frame = frame;
    this.playback.receive(frame);
    this.redraw();
  }

  onJam({ road, rank }) {
    this.jamRoad = road;
    if (rank) this.state.view.focus(road);
    const which = rank > 1 ? `Queue number ${rank}` : "The largest queue";
    this.notice = rank ? `${which}. Press again for the next.` : "No road has a queue now.";
    clearTimeout(this.noticeTimer);
    this.noticeTimer = setTimeout(() => ((this.notice = ""), this.showStatus()), 3000);
    this.showStatus();
  }

  onBusy(busy) {
    clearInterval(this.busyTimer);
    this.busy = busy?.text ? { ...busy, since: performance.now() } : null;
    if (this.busy) this.busyTimer = setInterval(() => this.showStatus(), 250);
    this.showStatus();
  }

  showStatus() {
    const { busy } = this;
    const { frame } = this.state;
    const waited = busy ? (performance.now() - busy.since) / 1000 : 0;
    const locks = Object.entries(frame?.gridlocks ?? {});
    const longest = SPEEDS.at(-1)[1] * this.state.run?.interval; // that playing asks for
    let text = "";
    if (busy && (waited > 0.2 || !frame)) {
      text = `${busy.text}…${waited >= 2 ? ` ${Math.floor(waited)} s` : ""}`;
      if (busy.compiles && waited >= 2) {
        text += "\nThe first run after installing compiles the solvers, in about half a minute.";
      }
    } else if (frame?.target && (!this.playback.playing || frame.target - frame.time > longest)) {
      text = `Running to t = ${exact.format(frame.target)} s…`;
    } else if (this.notice) {
      text = this.notice;
    } else if (locks.length) {
      const since = locks.map(([scale, time]) => `${scale} since t = ${whole.format(time)} s`);
      text = `Gridlock: ${since.join(", ")}`;
    }
    setText(this.status, text);
  }

  hover(holder, found, x, y) {
    const { scene, run, frame, view } = this.state;
    this.tip.hidden = !found;
    if (!found) return;
    const { road, share } = found;
    const cells = run.firstCell[road + 1] - run.firstCell[road];
    const cell = run.firstCell[road] + Math.min(Math.floor(share * cells), cells - 1);
    const name = [scene.ids[road], scene.names[road]].filter((text) => text).join(", ");
    const place = lengthText(share * scene.lengths[road]);
    setText(this.tip, `Road ${name}\nω = ${(frame.density[cell] / 255).toFixed(2)} at ${place}`);
    const shift = (at, size) => (at > size / 2 ? "calc(-100% - 10px)" : "14px");
    const transform = `translate(${shift(x, view.width)}, ${shift(y, view.height)})`;
    Object.assign(this.tip.style, { left: `${x}px`, top: `${y}px`, transform });
    if (this.tip.parentNode !== holder) holder.append(this.tip);
  }

  redraw() {
    this.drawing ||= requestAnimationFrame(() => {
      this.drawing = 0;
      if (this.state.frame && this.canvases.micro.size?.width) this.draw();
    });
  }

  draw() {
    const { state, canvases } = this;
    this.root.classList.remove("mt-empty");
    this.maps.draw(state);
    drawProfile(canvases.profile, state);
    drawSpaceTime(canvases.spacetime, state);
    drawDistance(canvases.distance, state);
    drawColourBar(canvases.bar, state);
    this.playback.draw(state);
    this.drawTexts(state);
    this.drawKey(state);
    this.showStatus();
  }

  drawTexts({ scene, frame, curve }) {
    const { road } = frame;
    const sample = frame.stride > 1 ? `, 1 in ${frame.stride} drawn` : "";
    setText(this.agents, counted(frame.agents, "agent") + sample);
    setText(this.cells, counted(frame.density.length, "cell"));
    setText(this.distance, `${brief.format(100 * curve.values.at(-1))}%`);
    for (const [name, cells] of Object.entries(this.totals)) {
      for (const scale in cells) setText(cells[scale], whole.format(Math.abs(frame.totals[scale][name])));
    }
    if (scene.ids.length > LISTED_ROADS && this.roads.value !== String(road)) {
      this.roads.replaceChildren(new Option(scene.ids[road], road));
    }
    if (this.shownRoad !== `${scene.key} ${road}`) this.roads.value = road;
    this.shownRoad = `${scene.key} ${road}`;
    const lanes = `${brief.format(scene.lanes[road])} lane${scene.lanes[road] === 1 ? "" : "s"}`;
    const speed = `${brief.format(scene.speeds[road])} m/s`;
    const facts = [scene.names[road], lengthText(scene.lengths[road]), lanes, speed];
    setText(this.facts, facts.filter((text) => text).join(" · "));
  }

  /** What the marks on the maps mean or, if there are none, how to use the maps. */
  drawKey({ scene, frame }) {
    const entries = [];
    const { names = [], count, colours } = frame.paths ?? {};
    names.forEach((name, k) => entries.push(["●", colours[k], name]));
    if (count > names.length) {
      entries.push(["●", colours[0], `${whole.format(count)} paths share ${colours.length} colours`]);
    }
    if (scene.approaches.length) entries.push(["▮", LIGHTS[0], "red"], ["►", LIGHTS[2], "green"]);
    if (scene.turnSignals) entries.push(["►", LIGHTS[1], "some turns"]);
    if (scene.incidents.length) entries.push(["▲", "#e0b000", "incident, filled while it lasts"]);
    if (!entries.length) entries.push(["", "", "Drag to pan, scroll to zoom, click to pick a road."]);
    if (this.keyShown === (this.keyShown = JSON.stringify(entries))) return;
    const entry = ([mark, colour, text]) =>
      element("span", {}, element("i", { style: `color: ${colour}` }, mark), text);
    this.key.replaceChildren(...entries.map(entry));
    this.colour.value = frame.paths ? "path" : "speed";
  }

  close() {
    this.playback.halt();
    this.resized.disconnect();
    this.onBusy(null);
  }
}

function save({ name, content }, root) {
  if (!root.isConnected) return;
  const href = URL.createObjectURL(new Blob([content]));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export default {
  render({ model, el }) {
    const stage = new Stage(model);
    const receive = (content, buffers) => stage.receive(content, buffers);
    const onBusy = () => stage.onBusy(model.get("busy"));
    model.on("msg:custom", receive);
    model.on("change:busy", onBusy);
    el.append(stage.root);
    onBusy();
    model.send({ type: "hello" });
    return () => {
      model.off("msg:custom", receive);
      model.off("change:busy", onBusy);
      stage.close();
    };
  },
};
