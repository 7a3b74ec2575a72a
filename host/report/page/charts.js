// The line charts, drawn by uPlot.
/* global uPlot, byId, cssColour, formatNumber */
/* exported TimeChart, showSpectrum */
"use strict";

const CHART_FONT = "12px system-ui, sans-serif";
const SPAN_COLOURS = { baseline: "rgb(120 126 135 / 0.12)", contrast: "rgb(0 114 178 / 0.1)", window: "rgb(230 159 0 / 0.16)" };

function chartAxis(label, size) {
  const values = (_, ticks) => ticks.map((value) => (value === null ? "" : formatNumber(value, 8)));
  const ticks = { stroke: "#646a73", width: 1, size: 4 };
  const border = { show: true, stroke: "#646a73", width: 1 };
  return { label, size, values, ticks, border, labelSize: 18, gap: 3, font: CHART_FONT, labelFont: CHART_FONT, grid: { show: false } };
}

function makeChart(id, options, data) {
  const holder = byId(id);
  const shared = { width: holder.clientWidth, height: 200, padding: [8, 12, 0, 0], legend: { show: false }, cursor: { show: false } };
  const chart = new uPlot({ ...shared, ...options }, data, holder);
  new ResizeObserver(() => chart.setSize({ width: holder.clientWidth, height: chart.height })).observe(holder);
  return chart;
}

/** Shades a span of the x axis, and names it on one of several lines. */
function shadeSpan(chart, span, colour, name, line) {
  const { ctx, bbox, scales } = chart;
  const [left, right] = span.map((x) => chart.valToPos(Math.max(scales.x.min, Math.min(scales.x.max, x)), "x", true));
  ctx.save();
  ctx.fillStyle = colour;
  ctx.fillRect(left, bbox.top, Math.max(right - left, uPlot.pxRatio), bbox.height);
  Object.assign(ctx, { fillStyle: "#646a73", font: `${11 * uPlot.pxRatio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "top" });
  const start = Math.min(left + 3 * uPlot.pxRatio, bbox.left + bbox.width - ctx.measureText(name).width);
  ctx.fillText(name, start, bbox.top + (2 + 12 * line) * uPlot.pxRatio);
  ctx.restore();
}

/** Traces over time, with the window and baseline marked. A click or a drag calls `onTime` with seconds. */
class TimeChart {
  constructor(id, { times, spans, label, colours, width, level, onTime }) {
    const inMilliseconds = Math.max(Math.abs(times[0]), Math.abs(times.at(-1))) < 10;
    this.perSecond = inMilliseconds ? 1000 : 1;
    this.times = times.map((time) => time * this.perSecond);
    const marked = Object.entries(spans).filter(([, span]) => span);
    const drawSpans = (chart) =>
      marked.forEach(([name, span], index) => {
        const line = marked.slice(0, index).filter(([, other]) => Math.abs(other[0] - span[0]) < 0.15 * (times.at(-1) - times[0])).length;
        const isAll = span[0] <= times[0] && span[1] >= times.at(-1);
        const [colour, text] = isAll ? ["transparent", `${name}: all`] : [SPAN_COLOURS[name], name];
        shadeSpan(chart, span.map((time) => time * this.perSecond), colour, text, line);
      });
    const series = colours.map((stroke) => ({ stroke, width, points: { show: false } }));
    this.level = level === undefined ? [] : [times.map(() => level)];
    if (level !== undefined) series.push({ stroke: "#646a73", dash: [4, 4], points: { show: false } });
    const range = (_, low, high) => (low === null || (low === 0 && high === 0) ? [0, 1] : [1.1 * Math.min(low, 0), 1.2 * Math.max(high, 0)]);
    const options = {
      scales: { x: { time: false }, y: { range } },
      axes: [chartAxis(inMilliseconds ? "Time [ms]" : "Time [s]", 22), chartAxis(label, 44)],
      series: [{}, ...series],
      hooks: { drawClear: [drawSpans] },
    };
    this.chart = makeChart(id, options, [this.times, ...series.map(() => times.map(() => null))]);
    this.cursor = Object.assign(document.createElement("div"), { className: "time-cursor", hidden: true });
    this.chart.over.append(this.cursor);
    const follow = (event) => event.buttons === 1 && onTime?.(this.chart.posToVal(event.offsetX, "x") / this.perSecond);
    this.chart.over.addEventListener("pointerdown", follow);
    this.chart.over.addEventListener("pointermove", follow);
  }

  /** One for each colour; null leaves its line out. */
  show(traces) {
    this.chart.setData([this.times, ...traces.map((trace) => trace ?? this.times.map(() => null)), ...this.level]);
  }

  /** In seconds; null hides the cursor. */
  pointAt(time) {
    this.cursor.hidden = time === null;
    this.cursor.style.left = `${(100 * (time * this.perSecond - this.times[0])) / (this.times.at(-1) - this.times[0])}%`;
  }
}

function showSpectrum({ spectra, rank, palettes }) {
  // In µV², down to where rounding error begins.
  const logarithms = (values) => values?.map((value) => (values[0] > 0 ? Math.log10(1e12 * Math.max(value, 1e-16 * values[0])) : null));
  const lines = [spectra.data, spectra.noise].map(logarithms);
  const numbers = lines.find(Boolean).map((_, index) => index + 1);
  const series = lines.map((_, index) => ({ stroke: cssColour(palettes.series[index]), width: 1.5, points: { show: false } }));
  const options = {
    scales: { x: { time: false } },
    axes: [chartAxis("Component", 22), chartAxis("log₁₀ eigenvalue [µV²]", 44)],
    series: [{}, ...series],
    hooks: { drawClear: [(chart) => shadeSpan(chart, [rank, rank], "#d55e00", `rank ${rank}`, 0)] },
  };
  makeChart("spectrum", options, [numbers, ...lines.map((line) => line ?? numbers.map(() => null))]);
}
