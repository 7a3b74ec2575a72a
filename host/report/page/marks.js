// What is drawn over a view, as if the head were glass.
/* global arrowsAt, cssColour, dot, drawArrow, pointAt */
/* exported Camera, dipoleAt, drawMarks */
"use strict";

const WHITE = [255, 255, 255];

/** How a view lies on the canvas: `target` is drawn at `centre`, at `zoom` CSS pixels to the millimetre. */
class Camera {
  constructor({ right, up }, target, centre, zoom) {
    Object.assign(this, { right, up, centre, zoom });
    this.origin = [centre[0] - zoom * dot(right, target), centre[1] + zoom * dot(up, target)];
  }

  at(point) {
    return [this.origin[0] + this.zoom * dot(this.right, point), this.origin[1] - this.zoom * dot(this.up, point)];
  }
}

function strokeLine(context, points, width, colour) {
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  Object.assign(context, { lineWidth: width, strokeStyle: colour, lineJoin: "round", lineCap: "round" });
  context.stroke();
}

function drawDisc(context, [x, y], radius, fill, rim, width = 1.5) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: fill, strokeStyle: rim, lineWidth: width });
  context.fill();
  context.stroke();
}

/** The dipole with an arrow that a source stands for, if there is one. */
function dipoleAt({ overlays }, source) {
  return overlays.arrows.steps.length > 0 ? overlays.dipoles.find((dipole) => dipole.source === source) : undefined;
}

/** Draws what belongs to the sources that are `shown`, which lie at `positions`. Arrows that are not `near` are pale. */
function drawMarks(context, camera, report, state, positions, shown, near = shown) {
  const { edges, tracks, dipoles, arrows, track_times: times } = report.overlays;
  const series = (index) => report.palettes.series[index % report.palettes.series.length];
  for (const { ends, strength } of edges.filter((edge) => edge.ends.every(shown)).reverse()) {
    const points = ends.map((source) => camera.at(pointAt(positions, source)));
    strokeLine(context, points, 0.8 + 2.7 * strength, cssColour(series(0), 0.35 + 0.6 * strength));
    points.forEach((point) => drawDisc(context, point, 2, cssColour(series(0)), cssColour(series(0))));
  }
  const isShown = (index) => index >= dipoles.length || shown(dipoles[index].source);
  tracks.forEach((track, index) => {
    if (!isShown(index)) return;
    const points = track.map((point) => camera.at(point));
    strokeLine(context, points, 3.5, cssColour(WHITE, 0.7));
    strokeLine(context, points, 1.6, cssColour(series(index)));
  });
  const steps = arrowsAt(arrows, state.time);
  steps.forEach((step, index) => {
    const { position, source } = dipoles[index];
    if (!near(source)) drawArrow(context, camera, position, step, cssColour(series(index).map((part) => 170 + Math.floor(part / 3))));
  });
  dipoles.forEach(({ position, source, spread }, index) => {
    if (!isShown(index)) return;
    const colour = cssColour(series(index));
    drawDisc(context, camera.at(position), camera.zoom * spread, cssColour(series(index), 0.15), colour);
    if (!steps[index]) drawDisc(context, camera.at(position), 4.5, colour, cssColour(WHITE));
    else if (near(source)) drawArrow(context, camera, position, steps[index], colour);
  });
  if (state.time !== null && times.length > 0) {
    const away = times.map((time) => Math.abs(time - state.time));
    const block = away.indexOf(Math.min(...away));
    tracks.forEach((track, index) => {
      if (isShown(index)) drawDisc(context, camera.at(track[block]), 4, cssColour(WHITE), cssColour(series(index)), 2.5);
    });
  }
  // A ring would hide an arrow, and lie beside its dipole.
  if (state.source !== null && shown(state.source) && !dipoleAt(report, state.source)) {
    const point = camera.at(pointAt(positions, state.source));
    drawDisc(context, point, 9, "transparent", cssColour(WHITE), 3.5);
    drawDisc(context, point, 9, "transparent", "#1e2228");
  }
}
