// Small helpers. Whatever comes from a config or a device goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Leaves it alone if it is the same, so that a selection survives and a screen reader keeps quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
export const figure = (value, digits = 1) => (Number(value.toFixed(digits)) || 0).toFixed(digits).replace("-", "−");
export const hertz = (hz) => (hz >= 1000 ? `${Number((hz / 1000).toPrecision(3))} kHz` : `${Number(hz.toPrecision(3))} Hz`);
