// Reads what src/page/data.rs wrote.
/* exported readReport, byId, dot, cross, pointAt, boundsOf */
"use strict";

const byId = (id) => document.getElementById(id);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const pointAt = (points, index) => [points[3 * index], points[3 * index + 1], points[3 * index + 2]];

/** The centre and size of the box around some points. */
function boundsOf(points) {
  const low = [Infinity, Infinity, Infinity];
  const high = [-Infinity, -Infinity, -Infinity];
  points.forEach((value, index) => {
    low[index % 3] = Math.min(low[index % 3], value);
    high[index % 3] = Math.max(high[index % 3], value);
  });
  return { centre: low.map((value, axis) => (value + high[axis]) / 2), size: low.map((value, axis) => high[axis] - value) };
}

function decode(text, Type) {
  if (text === null) return null;
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return new Type(bytes.buffer);
}

/** The sources' time courses, as src/page/packing.rs describes them. */
class Activity {
  constructor(packed, sourceCount) {
    const { components, times, largest, label, widths } = packed;
    Object.assign(this, { components, times, largest, label, sourceCount, rank: widths.length });
    this.sources = decode(packed.sources, Int32Array);
    this.steps = decode(packed.steps, Float32Array);
    this.basis = decode(packed.basis, Float32Array);
    this.integers = new Int32Array(this.sources.length * components * this.rank);
    const bytes = decode(packed.bits, Uint8Array);
    for (let index = 0, next = 0, waiting = 0, filled = 0; index < this.integers.length; index++) {
      const width = widths[index % this.rank];
      for (; filled < width; filled += 8) waiting |= bytes[next++] << filled;
      this.integers[index] = (waiting & ((1 << width) - 1)) - (1 << (width - 1));
      waiting >>>= width;
      filled -= width;
    }
  }

  /** Signed for one component, the magnitude for three. */
  value(row, sample) {
    const { components, rank, integers, basis } = this;
    let square = 0;
    let sum = 0;
    for (let component = 0; component < components; component++) {
      const start = (row * components + component) * rank;
      sum = 0;
      for (let vector = 0; vector < rank; vector++) sum += integers[start + vector] * basis[sample * rank + vector];
      square += sum * sum;
    }
    return this.steps[row] * (components === 1 ? sum : Math.sqrt(square));
  }

  /** Null for a source that has none. */
  course(source) {
    const row = this.sources.indexOf(source);
    return row < 0 ? null : this.times.map((_, sample) => this.value(row, sample));
  }

  /** Every source's size at one sample. */
  mapAt(sample) {
    const map = new Float32Array(this.sourceCount);
    this.sources.forEach((source, row) => (map[source] = Math.abs(this.value(row, sample))));
    return map;
  }
}

function readReport() {
  const report = JSON.parse(byId("data").textContent);
  const { surface, regions, sensors } = report;
  report.positions = decode(report.positions, Float32Array);
  report.map = decode(report.map, Float32Array);
  report.activity &&= new Activity(report.activity, report.map.length);
  if (regions) regions.of = decode(regions.of, Int32Array);
  if (surface) {
    surface.triangles = decode(surface.triangles, Int32Array);
    surface.smoothed = decode(surface.smoothed, Float32Array);
    surface.greys = decode(surface.greys, Float32Array);
    surface.sides = decode(surface.sides, Uint8Array);
  }
  if (sensors) {
    const values = decode(sensors.microvolts, Float32Array);
    const length = sensors.times.length;
    sensors.traces = Array.from({ length: values.length / length }, (_, row) => values.subarray(row * length, (row + 1) * length));
    sensors.power = decode(sensors.power, Float32Array);
  }
  return report;
}
