// Play, pause, step, reset, the speed and the time line. Each frame is asked for from here.

// Frames of the model a second, and how many of them make one picture.
const SPEEDS = [[2, 1], [5, 1], [10, 1], [30, 1], [60, 1], [150, 5], [600, 20]];
const USUAL_SPEED = 3;
const ICONS = {
  Play: "M8 5l11 7-11 7z",
  Pause: "M7 5h4v14H7zM13 5h4v14h-4z",
  Step: "M6 6l9 6-9 6zM16 6h2v12h-2z",
  Reset: "M18 6l-9 6 9 6zM6 6h2v12H6z",
};

class Playback {
  constructor(send) {
    Object.assign(this, { send, playing: false, awaited: null, due: 0 });
    this.play = this.button("Play", () => (this.playing ? this.pause() : this.start()));
    this.play.classList.add("mt-primary");
    this.step = this.button("Step", () => this.halt().ask({ type: "advance", frames: 1 }));
    const reset = this.button("Reset", () => this.halt().ask({ type: "seek", time: this.run.opening }));
    this.speed = element("select", { "aria-label": "Playback speed", title: "Playback speed" });
    this.speed.append(...SPEEDS.map(() => element("option")));
    this.speed.selectedIndex = USUAL_SPEED;
    this.line = element("input", { type: "range", "aria-label": "Time", value: 0 });
    this.line.addEventListener("input", () => {
      this.dragging = true;
      this.showTime(this.line.valueAsNumber);
    });
    this.line.addEventListener("change", () => {
      this.dragging = false;
      this.ask({ type: "seek", time: this.line.valueAsNumber });
      this.sought = this.awaited;
      this.showTime(this.time);
    });
    this.line.addEventListener("pointerup", () => setTimeout(() => (this.dragging = false)));
    this.clock = element("span", { class: "mt-clock" });
    this.seconds = element("b", { role: "timer" });
    const time = element("span", { class: "mt-time" }, this.seconds, this.clock);
    this.controls = [this.play, this.step, reset, this.speed, this.line];
    this.root = element("div", { class: "mt-card mt-playback" }, ...this.controls, time);
    for (const control of this.controls) control.disabled = true;
  }

  button(name, action) {
    const made = element("button", { type: "button" });
    made.addEventListener("click", action);
    return this.label(made, name);
  }

  label(button, name) {
    button.innerHTML = `<svg viewBox="0 0 24 24" aria-hidden="true"><path d="${ICONS[name]}"/></svg>`;
    button.append(name);
    return button;
  }

  ask(request) {
    this.awaited = Math.random();
    this.send({ ...request, ticket: this.awaited });
  }

  start() {
    Object.assign(this, { playing: true, due: 0, awaited: null });
    this.label(this.play, "Pause");
    if (this.finished) this.ask({ type: "seek", time: this.run.opening });
    this.tick();
  }

  pause() {
    this.halt().send({ type: "pause" });
  }

  /** End a long jump, or whatever else the server is at. */
  stop() {
    this.forget().send({ type: "stop" });
  }

  /** Halt, and await no answer. */
  forget() {
    this.awaited = null;
    return this.halt();
  }

  halt() {
    if (this.playing) this.label(this.play, "Play");
    this.playing = false;
    cancelAnimationFrame(this.timer);
    return this;
  }

  tick() {
    this.timer = requestAnimationFrame(() => this.tick());
    this.proceed();
  }

  /** Ask for the next frame when it is due and the last has come. */
  proceed() {
    const now = performance.now();
    if (this.awaited !== null || now < this.due - 4) return;
    if (this.finished) return this.halt();
    const [rate, frames] = SPEEDS[this.speed.selectedIndex];
    const period = (1000 * frames) / rate;
    this.due = (now - this.due < period ? this.due : now) + period;
    this.ask({ type: "advance", frames });
  }

  receive(frame) {
    this.finished = frame.finished;
    if (frame.ticket === this.awaited && frame.target === null) this.awaited = null;
    // The model works while this frame is drawn, but never gets further ahead than that.
    if (this.playing && !this.undrawn) this.proceed();
    this.undrawn = true;
  }

  draw({ run, frame, horizon }) {
    for (const control of this.controls) {
      control.toggleAttribute("disabled", control === this.step && frame.finished);
    }
    SPEEDS.forEach(([rate], k) =>
      setText(this.speed.options[k], `${brief.format(rate * run.interval)}× real time`),
    );
    Object.assign(this, { run, time: frame.time, undrawn: false });
    if (this.dragging) return;
    this.showTime(frame.time);
    if (this.awaited !== null && this.awaited === this.sought) return; // The thumb waits ahead.
    const max = Math.ceil(horizon / run.interval - 1e-9) * run.interval;
    for (const [name, value] of Object.entries({ max, step: run.interval, value: frame.time })) {
      if (this.line[name] !== String(value)) this.line[name] = value;
    }
  }

  showTime(time) {
    setText(this.seconds, `t = ${exact.format(time)} s`);
    setText(this.clock, clockText(this.run.clock === null ? time : (this.run.clock + time) % 86400));
    this.line.setAttribute("aria-valuetext", `${exact.format(time)} s`);
  }
}
