// The handles over the plot, for the pointer and for the arrow keys.

import { figure, hertz, make } from "./dom.js";
import { gripsOf } from "./grips.js";
import { latestOnly } from "./link.js";

const EDGE_SHARE = 0.7; // of the plot's height, from the top: clear of the middle handle, and of most peaks
const STEP = 2 ** (1 / 24) - 1;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const SETTLING_MS = 300; // for the filter's message to follow the reply

export class Handles {
  #layer;
  #plot;
  #send;
  #stages = [];
  #handles = new Map();
  #ahead = new Map(); // by place: values that the daemon has yet to show
  #isHeld = false;
  #timer = 0;

  /** `change(place, values)` asks the daemon. */
  constructor(layer, plot, change) {
    this.#layer = layer;
    this.#plot = plot;
    this.#send = latestOnly(change);
  }

  show(stages = this.#stages) {
    this.#stages = stages;
    const grips = stages.flatMap((stage) => {
      const given = Object.fromEntries(stage.fields.filter((field) => field.value !== null).map((field) => [field.key, field.value]));
      return gripsOf(stage.type, { ...given, ...this.#ahead.get(stage.place) }).map((grip) => ({ ...grip, stage }));
    });
    if (!this.#isHeld) this.#plot.fitGains(grips.filter((grip) => grip.db !== undefined).map((grip) => grip.db));
    const before = this.#handles;
    this.#handles = new Map(grips.map((grip) => [`${grip.stage.place} ${grip.shape} ${grip.label}`, { grip }]));
    for (const [name, { element }] of before) if (!this.#handles.has(name)) element.remove();
    for (const [name, handle] of this.#handles) {
      handle.element = before.get(name)?.element ?? this.#make(name, handle.grip);
      this.#place(handle);
    }
    this.#plot.redraw();
  }

  #make(name, grip) {
    const element = make("div", { class: `handle ${grip.shape}`, role: "slider", tabindex: 0 });
    if (grip.shape === "middle") element.textContent = grip.stage.place;
    element.onpointerdown = (event) => this.#drag(element, this.#handles.get(name).grip, event);
    element.onkeydown = (event) => this.#nudge(this.#handles.get(name).grip, event);
    return this.#layer.appendChild(element);
  }

  #place({ element, grip }) {
    const isEdge = grip.shape === "low" || grip.shape === "high";
    element.style.left = `${this.#plot.x(grip.hz)}px`;
    element.style.top = `${isEdge ? this.#plot.yAtShare(EDGE_SHARE) : this.#plot.y(grip.db ?? 0)}px`;
    const text = hertz(grip.hz) + (grip.db === undefined ? "" : `, ${figure(grip.db)} dB`);
    const label = `${grip.stage.name ?? `${grip.stage.place} ${grip.stage.type}`} ${grip.label}`;
    const [valuemin, valuemax] = this.#plot.hertz;
    for (const [name, value] of Object.entries({ label, valuenow: grip.hz, valuetext: text, valuemin, valuemax })) {
      element.setAttribute(`aria-${name}`, value);
    }
    element.title = `${label}: ${text}`;
  }

  #drag(element, grip, start) {
    const [x, y] = [this.#plot.x(grip.hz) - start.clientX, this.#plot.y(grip.db ?? 0) - start.clientY];
    element.setPointerCapture(start.pointerId);
    element.classList.add("held");
    this.#isHeld = true;
    element.onpointermove = (event) => {
      const hz = event.clientX === start.clientX ? grip.hz : Number(this.#plot.hertzAt(x + event.clientX).toPrecision(3));
      this.#move(grip, hz, Math.round(10 * this.#plot.gainAt(y + event.clientY)) / 10);
    };
    element.onlostpointercapture = () => {
      element.onpointermove = null;
      element.classList.remove("held");
      this.#isHeld = false;
      this.#settleSoon();
    };
  }

  #nudge(grip, event) {
    if (!(event.key in ARROWS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const [across, up] = ARROWS[event.key].map((steps) => steps * (event.shiftKey ? 6 : 1));
    const step = Number(Math.min(grip.hz * STEP, (grip.width ?? Infinity) / 4).toPrecision(1));
    this.#move(grip, grip.hz + step * (grip.db === undefined ? across + up : across), grip.db + up / 2);
  }

  async #move(grip, hz, db) {
    const tidy = (value) => (Array.isArray(value) ? value.map(tidy) : Number(value.toPrecision(6)));
    const values = Object.fromEntries(Object.entries(grip.moved(hz, db)).map(([key, value]) => [key, tidy(value)]));
    this.#ahead.set(grip.stage.place, { ...this.#ahead.get(grip.stage.place), ...values });
    clearTimeout(this.#timer);
    this.show();
    await this.#send(grip.stage.place, this.#ahead.get(grip.stage.place));
    this.#settleSoon();
  }

  /** A handle goes back to where the daemon says it is, which after a refusal is where it was. */
  #settleSoon() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      if (this.#isHeld) return;
      this.#ahead.clear();
      this.show();
    }, SETTLING_MS);
  }
}
