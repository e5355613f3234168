// What floats over the stage: what the server is doing, and the value under the pointer.

class Status {
  constructor(stop) {
    this.text = element("span", { role: "status" });
    this.stop = element("button", { type: "button" }, "Stop");
    this.stop.addEventListener("click", stop);
    this.root = element("div", { class: "mt-status", hidden: "" }, this.text, this.stop);
  }

  setBusy(busy) {
    clearInterval(this.busyTimer);
    this.busy = busy?.text ? { since: this.busy?.since ?? performance.now(), ...busy } : null;
    if (this.busy) this.busyTimer = setInterval(() => this.show(), 250);
    this.show();
  }

  /** Say something for a few seconds. */
  announce(notice) {
    this.notice = notice;
    clearTimeout(this.noticeTimer);
    if (notice) this.noticeTimer = setTimeout(() => this.announce(""), 5000);
    this.show();
  }

  follow({ run, frame }, playing) {
    const longest = SPEEDS.at(-1)[1] * run.interval; // that playing asks for
    this.target = frame.target && (!playing || frame.target - frame.time > longest) ? frame.target : 0;
    this.locks = Object.entries(frame.gridlocks);
    this.show();
  }

  show() {
    const { busy, locks } = this;
    const waited = busy ? (performance.now() - busy.since) / 1000 : 0;
    let [text, stoppable] = ["", false];
    if (busy && (waited > 0.2 || !locks)) {
      [text, stoppable] = [`${busy.text}…${waited >= 2 ? ` ${Math.floor(waited)} s` : ""}`, busy.stoppable];
      if (!stoppable && waited >= 4) {
        text += "\nThe first run of each kind compiles the solvers, in up to two minutes.";
      }
    } else if (this.target) {
      [text, stoppable] = [`Running to t = ${exact.format(this.target)} s…`, true];
    } else if (this.notice) {
      text = this.notice;
    } else if (locks?.length) {
      const name = (scale) => (scale === "hybrid" ? "traffic" : SCALE_WORDS[scale]);
      const since = locks.map(([scale, time]) => `${name(scale)} since t = ${whole.format(time)} s`);
      text = `Gridlock: ${since.join(", ")}`;
    }
    setText(this.text, text);
    this.root.toggleAttribute("hidden", !text);
    this.stop.toggleAttribute("hidden", !stoppable);
  }
}

/** Shows what `read` of the canvas under the pointer gives, and is refreshed with every picture. */
class Tip {
  constructor() {
    this.root = element("div", { class: "mt-tip", hidden: "" });
  }

  watch(canvas) {
    const point = (place) => {
      this.place = place;
      this.refresh();
    };
    canvas.addEventListener("pointermove", ({ buttons, offsetX: x, offsetY: y }) =>
      point(buttons ? null : { canvas, x, y }),
    );
    canvas.addEventListener("pointerleave", () => point(null));
  }

  refresh() {
    const { canvas, x, y } = this.place ?? {};
    const text = canvas?.read?.(x, y);
    this.root.toggleAttribute("hidden", !text);
    if (!text) return;
    setText(this.root, text);
    const shift = (before) => (before ? "calc(-100% - 10px)" : "14px");
    // The charts lie at the foot of the page, so their tips open upwards.
    const up = canvas.size.height < 300 || y > canvas.size.height / 2;
    const transform = `translate(${shift(x > canvas.size.width / 2)}, ${shift(up)})`;
    Object.assign(this.root.style, { left: `${x}px`, top: `${y}px`, transform });
    if (this.root.parentNode !== canvas.parentNode) canvas.after(this.root);
  }
}
