// From values to colours, as src/scene/scale.rs does it, and the colour bar.
/* global byId */
/* exported Colouring, cssColour, formatNumber, roundTicks, placedLabel */
"use strict";

const UNCOLOURED = [208, 211, 216];

const cssColour = ([red, green, blue], opacity = 1) => `rgb(${red} ${green} ${blue} / ${opacity})`;
const formatNumber = (value, digits = 3) => String(Number(value.toPrecision(digits))).replaceAll("-", "−");

/** At most about `most` round values from `low` to `high`. */
function roundTicks(low, high, most) {
  const rough = (high - low) / most;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

function placedLabel(text, place) {
  const label = document.createElement("span");
  label.textContent = text;
  Object.assign(label.style, place);
  return label;
}

/** A value for each source, and the scale that colours them. */
class Colouring {
  constructor(values, scale, palettes) {
    Object.assign(this, scale, { values, palette: scale.signed ? palettes.diverging : palettes.sequential });
  }

  place(value) {
    return (value - this.low) / (this.high - this.low);
  }

  size(value) {
    return this.signed ? Math.abs(value) / this.high : this.place(value);
  }

  /** Null under the threshold. */
  colour(value) {
    if (this.threshold > 0 && this.size(value) < this.threshold - 1e-6) return null;
    return this.palette[Math.max(0, Math.min(255, Math.round(255 * this.place(value))))];
  }

  flatColour(value) {
    return cssColour(this.colour(value) ?? UNCOLOURED);
  }

  showBar() {
    const { low, high, threshold } = this;
    const bar = byId("colours");
    const context = bar.getContext("2d");
    for (let column = 0; column < bar.width; column++) {
      context.fillStyle = this.flatColour(low + ((high - low) * column) / (bar.width - 1));
      context.fillRect(column, 0, 1, 1);
    }
    const tick = (value) => placedLabel(formatNumber(value, 8), { left: `${100 * this.place(value)}%` });
    byId("ticks").replaceChildren(...roundTicks(low, high, 8).map(tick));
    byId("unit").textContent = this.label;
    const level = this.signed ? `±${formatNumber(threshold * high)}` : formatNumber(low + threshold * (high - low));
    byId("threshold-value").textContent = `${level} (${Math.round(100 * threshold)}% of the scale)`;
  }
}
