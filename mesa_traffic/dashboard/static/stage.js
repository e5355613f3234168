// The stage: the messages from Python, and one drawing for each screen refresh.

const ARRAYS = { uint8: Uint8Array, uint32: Uint32Array, float32: Float32Array };
const SERIES = ["distances", "microCounts", "macroCounts"]; // with a value for each frame
const TAB_KEY = "mesa-traffic";

class Stage {
  constructor(model) {
    this.send = (content) => model.send(content);
    Object.assign(this, { state: {}, canvases: {}, tip: new Tip(), playback: new Playback(this.send) });
    this.status = new Status(() => this.playback.stop());
    this.resized = new ResizeObserver((entries) => {
      for (const { target, contentRect } of entries) target.size = contentRect;
      this.redraw();
    });
    this.cards = [new MapCard(this), new RoadCard(this), new TotalsCard(this)];
    const parts = [this.playback, ...this.cards, this.status].map((part) => part.root);
    this.root = element("div", { class: "mt-stage mt-empty" }, ...parts);
  }

  canvas(name, label) {
    const canvas = element("canvas", { role: "img", "aria-label": label });
    this.resized.observe((this.canvases[name] = canvas));
    this.tip.watch(canvas);
    return element("div", { class: `mt-canvas mt-${name}` }, canvas);
  }

  button(text, label, action) {
    const made = element("button", { type: "button", ...(label && { "aria-label": label, title: label }) }, text);
    made.addEventListener("click", () => {
      if (this.state.frame) action(this.state);
      this.redraw();
    });
    return made;
  }

  receive(content, buffers) {
    content = { ...content };
    content.arrays.forEach(([name, kind], k) => {
      const { buffer = buffers[k], byteOffset = 0, byteLength } = buffers[k];
      // Copied, since an array must start on a multiple of its item's size.
      content[name] = new ARRAYS[kind](buffer.slice(byteOffset, byteOffset + byteLength));
    });
    if (content.type === "scene") this.onScene(content);
    else if (content.type === "tab") stored((storage) => storage.setItem(TAB_KEY, content.key));
    else if (content.type === "file") this.onFile(content);
    else if (!this.state.scene) return; // Meant for another view. Ours has said hello.
    else if (content.type === "run") this.onRun(content);
    else if (content.type === "frame") this.onFrame(content);
    else if (content.type === "jam") this.onJam(content);
  }

  onScene(scene) {
    if (scene.key === this.state.scene?.key) return;
    scene.palette = palette(scene.colours);
    this.state = { scene, view: new View(scene) };
    this.playback.forget();
    this.status.announce("");
  }

  onRun(run) {
    const { state } = this;
    run.earlier.forEach((curve, k) => (curve.values = run[`earlier${k}`]));
    state.view.setStreets(new Streets(state.scene, run));
    const series = Object.fromEntries(SERIES.map((name) => [name, []]));
    Object.assign(state, { run, series, frame: null, history: null });
  }

  onFrame(frame) {
    const { state } = this;
    if (!state.run || (frame.since && !state.history)) return;
    if (!state.frame) this.fit();
    if (!frame.since) state.history = new History(frame, state.scene.palette);
    state.history.add(frame);
    for (const name of SERIES) frame[name]?.forEach((value, k) => (state.series[name][frame.since + k] = value));
    const { horizon, openEnded } = state.run;
    const beyond = Math.ceil(Math.log(Math.max(frame.time / horizon, 1)) / Math.log(1.5));
    state.horizon = !openEnded ? horizon : frame.finished ? frame.time : horizon * 1.5 ** beyond;
    state.frame = frame;
    if (frame.speedErrors) state.simulated = frame;
    this.playback.receive(frame);
    this.redraw();
  }

  /** Only with a run's first frame, so that the last picture stays whole until then. */
  fit() {
    this.root.classList.toggle("mt-hybrid", Boolean(this.state.run.microRoads));
    for (const card of this.cards) card.fit(this.state);
    this.measure();
  }

  /** After a change of layout, and sooner than the observer would. */
  measure() {
    for (const canvas of Object.values(this.canvases)) {
      canvas.size &&= canvas.getBoundingClientRect();
      this.resized.unobserve(canvas); // so that it reports again, even an unchanged size
      this.resized.observe(canvas);
    }
  }

  onJam({ road, rank, waiting }) {
    this.state.jamRoad = road;
    if (!rank) return this.status.announce("No road has a queue now, and nobody waits to enter.");
    this.state.view.focus(road);
    const which = rank > 1 ? `Queue number ${rank}` : "The largest queue";
    const outside = waiting ? `: ${whole.format(waiting)} vehicles wait to enter this road` : "";
    this.status.announce(`${which}${outside}. Press again for the next.`);
  }

  onFile({ name, content, first, last }) {
    if (first) this.pieces = [];
    this.pieces?.push(content);
    if (!last || !this.pieces || !this.root.isConnected) return;
    const href = URL.createObjectURL(new Blob(this.pieces));
    this.pieces = null;
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  redraw() {
    this.drawing ||= requestAnimationFrame(() => {
      this.drawing = 0;
      if (this.state.frame && this.canvases.micro.size?.width) this.draw();
    });
  }

  draw() {
    const { state } = this;
    this.root.classList.remove("mt-empty");
    if (this.root.dataset.scene !== String(state.scene.key)) this.root.dataset.scene = state.scene.key;
    for (const card of this.cards) card.draw(state, this.canvases);
    this.playback.draw(state);
    this.status.follow(state, this.playback.playing);
    this.tip.refresh();
  }

  close() {
    this.playback.halt();
    this.resized.disconnect();
    this.status.setBusy(null);
  }
}

/** Use the tab's own storage, which outlives a reload. A browser may forbid it. */
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export default {
  render({ model, el }) {
    const stage = new Stage(model);
    const receive = (content, buffers) => stage.receive(content, buffers);
    const onBusy = () => stage.status.setBusy(model.get("busy"));
    model.on("msg:custom", receive);
    model.on("change:busy", onBusy);
    el.append(stage.root);
    onBusy();
    model.send({ type: "hello", tab: stored((storage) => storage.getItem(TAB_KEY)) });
    return () => {
      model.off("msg:custom", receive);
      model.off("change:busy", onBusy);
      stage.close();
    };
  },
};
