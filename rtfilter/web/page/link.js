// The socket to the daemon. Commands are those of `rtfilter ctl`.

const RETRY_MS = 1000;
const SILENCE_MS = 6000;
const GONE = { ok: false, error: "rtfilter cannot be reached, so nothing was changed." };

export class Link {
  #listeners;
  #socket = null;
  #timer = 0;
  #waiting = new Map();
  #count = 0;

  /** `listeners` has `filter` and `sound` for those messages, and `gone`, which learns whether the link has expired. */
  constructor(listeners) {
    this.#listeners = listeners;
    // A page that nobody sees lets the daemon rest.
    document.addEventListener("visibilitychange", () => (document.hidden ? this.#drop() : this.#connect()));
    this.#connect();
  }

  ask(verb, value) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return Promise.resolve(GONE);
    const id = ++this.#count;
    this.#socket.send(JSON.stringify({ id, verb, value }));
    return new Promise((resolve) => this.#waiting.set(id, resolve));
  }

  #connect() {
    this.#drop();
    this.#socket = new WebSocket(new URL("socket", document.baseURI.replace("http", "ws")));
    this.#socket.onmessage = ({ data }) => this.#hear(JSON.parse(data));
    this.#socket.onclose = () => this.#lose();
    this.#after(SILENCE_MS, () => this.#lose());
  }

  #hear(message) {
    this.#after(SILENCE_MS, () => this.#lose());
    if (message.kind === "reply") {
      this.#waiting.get(message.id)?.(message.reply);
      this.#waiting.delete(message.id);
      return;
    }
    if (message.kind === "sound") this.#socket.send("ready");
    this.#listeners[message.kind](message);
  }

  async #lose() {
    this.#drop();
    this.#after(RETRY_MS, () => this.#connect());
    const answer = await fetch("icon.svg", { signal: AbortSignal.timeout(RETRY_MS / 2) }).catch(() => null);
    if (!this.#socket) this.#listeners.gone(answer?.status === 403);
  }

  #drop() {
    clearTimeout(this.#timer);
    if (this.#socket) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = null;
    for (const resolve of this.#waiting.values()) resolve(GONE);
    this.#waiting.clear();
  }

  #after(milliseconds, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, milliseconds);
  }
}

/** For a drag: passes on the latest value as soon as the one before has been answered. */
export function latestOnly(send) {
  let next = null;
  let sending = null;
  async function drain() {
    while (next) {
      const values = next;
      next = null;
      await send(...values);
    }
    sending = null;
  }
  return (...values) => {
    next = values;
    return (sending ??= drain());
  };
}
