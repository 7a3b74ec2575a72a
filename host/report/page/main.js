// Ties the controls to the pictures. A control changes `state`, and `update` shows it.
/* global Colouring, Cortex, Projections, TimeChart, boundsOf, byId, cross, cssColour, dipoleAt, dot, formatNumber,
   placedLabel, pointAt, readReport, showSpectrum */
"use strict";

const report = readReport();
const { activity, sensors } = report;
const cortex = report.surface && new Cortex(report);
const projections = new Projections(report);
const state = {
  /** Null shows the projections. */
  view: null,
  zoom: 1,
  moving: false,
  /** Both are null while the result's own map is shown. */
  sample: null,
  time: null,
  source: report.featured[0] ?? report.peaks[0] ?? null,
};
const sourceRows = document.querySelectorAll("tr[data-source]");
const timeCharts = [];
let courseChart = null;
let instant = { sample: null, values: null };
let frameRequested = false;
let playing = null;

const formatTime = (time) => (Math.abs(time) < 10 ? `${(1000 * time).toFixed(1)} ms` : `${time.toFixed(3)} s`).replace("-", "−");
const picture = () => (state.view ? cortex : projections);

function currentColouring() {
  const threshold = byId("threshold").valueAsNumber / 100;
  if (state.sample === null) return new Colouring(report.map, { ...report.scale, threshold }, report.palettes);
  if (instant.sample !== state.sample) instant = { sample: state.sample, values: activity.mapAt(state.sample) };
  const high = byId("rescale").checked ? instant.values.reduce((a, b) => Math.max(a, b)) : activity.largest;
  const label = activity.label.replace(/^Amplitude/, "Absolute amplitude");
  return new Colouring(instant.values, { low: 0, high: high || 1, signed: false, threshold, label }, report.palettes);
}

function render() {
  frameRequested = false;
  const canvas = byId("brain");
  canvas.classList.toggle("tall", !state.view);
  const size = [canvas.clientWidth, canvas.clientHeight];
  // A hidden notebook cell has no size.
  if (size.includes(0)) return;
  [canvas.width, canvas.height] = size.map((length) => Math.round(length * devicePixelRatio));
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const colouring = currentColouring();
  const labels = picture().draw(context, size, state, colouring);
  byId("compass").replaceChildren(...labels.map(([text, x, y]) => placedLabel(text, { left: `${x}px`, top: `${y}px` })));
  colouring.showBar();
  byId("showing").textContent = state.time === null ? `Map, ${report.extent}` : `At ${formatTime(state.time)}`;
  byId("time-value").textContent = state.time === null ? "" : formatTime(state.time);
  byId("show-map").ariaPressed = state.time === null;
  byId("smoothing-control").hidden = !state.view || report.surface.smoothing === 0;
  byId("hint").textContent = state.view
    ? "Drag to turn, scroll to zoom, click to choose a source. A ring marks it, even through the surface."
    : "Each line of sight shows its strongest source. Click to choose it.";
  if (activity && report.overlays.arrows.times.length > 0) byId("hint").prepend("Within the window, arrows follow the time. ");
  timeCharts.forEach((chart) => chart.pointAt(state.time));
}

function update(changes = {}) {
  Object.assign(state, changes);
  if (!frameRequested) requestAnimationFrame(render);
  frameRequested = true;
}

function select(source) {
  if (source === null) return;
  const course = activity?.course(source) ?? null;
  const dipole = dipoleAt(report, source);
  const place = (dipole?.position ?? pointAt(report.positions, source)).map((value) => formatNumber(Math.round(value), 8));
  const region = report.regions?.names[report.regions.of[source]];
  const parts = [`${dipole ? `Dipole ${report.overlays.dipoles.indexOf(dipole) + 1}` : source} at (${place.join(", ")}) mm`, region, `map ${formatNumber(report.map[source])}`];
  if (activity && !course) parts.push("no time course");
  byId("selection").textContent = parts.filter(Boolean).join(" · ");
  courseChart?.show([course]);
  for (const row of sourceRows) row.classList.toggle("selected", Number(row.dataset.source) === source);
  update({ source });
}

function showView(view, button) {
  for (const other of byId("views").children) other.ariaPressed = other === button;
  update({ view });
}

function connectViews() {
  const views = cortex ? [...report.views.standard, null] : [];
  const buttons = views.map((view) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: view?.name ?? "Projections" });
    button.addEventListener("click", () => {
      state.zoom = 1;
      showView(view && { ...view, side: view.medial ? view.side : null }, button);
    });
    return button;
  });
  byId("views").append(...buttons);
  if (!report.surface?.first) return buttons.at(-1)?.click();
  // Start from the outer view that faces the peak most squarely.
  const { centre, size } = boundsOf(report.positions);
  const outwards = pointAt(report.positions, state.source ?? 0).map((value, axis) => (value - centre[axis]) / (size[axis] || 1));
  const facing = views.map((view) => (view && !view.medial ? dot(cross(view.right, view.up), outwards) : -Infinity));
  buttons[facing.indexOf(Math.max(...facing))].click();
}

function connectCanvas() {
  const canvas = byId("brain");
  const turn = (across, down) => showView(Cortex.turned(state.view, across, down), null);
  const zoom = (factor) => update({ zoom: Math.max(0.5, Math.min(8, state.zoom * factor)) });
  let last = null;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!last || !state.view) return;
    const [across, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (!state.moving && Math.hypot(across, down) < 4) return;
    last = event;
    state.moving = true;
    turn(across / 150, down / 150);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (last && !state.moving) select(picture().pick(event.offsetX, event.offsetY));
  });
  canvas.addEventListener("lostpointercapture", () => {
    last = null;
    update({ moving: false });
  });
  canvas.addEventListener("wheel", (event) => {
    if (!state.view) return;
    event.preventDefault();
    zoom(1.12 ** -Math.sign(event.deltaY));
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const angles = { ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2] }[event.key];
    const factor = { "+": 1.2, "=": 1.2, "-": 1 / 1.2 }[event.key];
    if (!state.view || event.ctrlKey || event.metaKey || !(angles || factor)) return;
    event.preventDefault();
    if (angles) turn(...angles);
    else zoom(factor);
  });
  new ResizeObserver(() => update()).observe(byId("stage"));
}

function showSample(sample) {
  byId("time").value = sample;
  update({ sample, time: activity.times[sample] });
}

function nearestSample(time) {
  const { times } = activity;
  return Math.max(0, Math.min(times.length - 1, Math.round(((time - times[0]) / (times.at(-1) - times[0])) * (times.length - 1))));
}

function play(on) {
  clearInterval(playing);
  const { length } = activity.times;
  playing = on ? setInterval(() => showSample((byId("time").valueAsNumber + Math.ceil(length / 400)) % length), 60) : null;
  byId("play").ariaPressed = on;
}

function connectTime() {
  byId("time-controls").hidden = !activity;
  if (!activity) return;
  const slider = byId("time");
  slider.max = activity.times.length - 1;
  // It starts where the first source is strongest.
  const sizes = activity.course(state.source)?.map(Math.abs) ?? [0];
  slider.value = sizes.indexOf(Math.max(...sizes));
  slider.addEventListener("input", () => showSample(slider.valueAsNumber));
  byId("play").addEventListener("click", () => play(playing === null));
  byId("rescale").addEventListener("input", () => update());
  byId("show-map").addEventListener("click", () => {
    play(false);
    update({ sample: null, time: null });
  });
}

function showCharts() {
  const timeChart = (id, options) => {
    const onTime = activity && ((time) => showSample(nearestSample(time)));
    timeCharts.push(new TimeChart(id, { spans: report.spans, onTime, colours: [cssColour(report.palettes.series[0])], width: 1.5, ...options }));
    return timeCharts.at(-1);
  };
  if (sensors) {
    const { times, traces, channels } = sensors;
    timeChart("sensors", { times, label: "Potential [µV]", colours: traces.map(() => "rgb(30 34 40 / 0.4)"), width: 0.7 }).show(traces);
    if (traces.length < channels) byId("sensors-title").textContent += ` (${traces.length} of ${channels})`;
  } else {
    byId("sensors").textContent = "The result has no time axis.";
  }
  if (activity) courseChart = timeChart("course", { times: activity.times, label: activity.label });
  if (sensors?.power) timeChart("power", { times: sensors.times, label: "Mean square", level: 1 }).show([sensors.power]);
  else byId("power").parentElement.hidden = true;
  if (report.spectra.data || report.spectra.noise) showSpectrum(report);
  else byId("spectrum").parentElement.hidden = true;
}

byId("threshold").value = 100 * report.scale.threshold;
byId("threshold").addEventListener("input", () => update());
byId("smoothing").value = 100 * (report.surface?.smoothing ?? 0);
byId("smoothing").addEventListener("input", (event) => {
  cortex.smooth(event.target.valueAsNumber / 100);
  update();
});
for (const row of sourceRows) row.addEventListener("click", () => select(Number(row.dataset.source)));
showCharts();
connectTime();
connectViews();
connectCanvas();
select(state.source);
render();
