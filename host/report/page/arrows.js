// Dipoles' moments as arrows. src/figure/arrow.rs draws the same.
/* global boundsOf, cross, dot */
/* exported arrowsAt, boundsWithArrows, drawArrow */
"use strict";

/** In CSS pixels. */
const ARROW = { dot: 4.5, ring: 8, headLength: 13, headHalfWidth: 6, shaft: 3.6, halo: 3 };
/** The cosine of 30 degrees. An arrow that is nearer than this to the line of sight gets a ring. */
const END_ON = 0.866;

/** Each dipole's step to its arrow's tip at `time`, which is null for the fit's own. Empty outside the moments' times. */
function arrowsAt({ steps, courses, times }, time) {
  if (time === null || times.length === 0) return steps;
  const away = times.map((other) => Math.abs(other - time));
  const sample = away.indexOf(Math.min(...away));
  const isLast = sample === times.length - 1;
  // Thinning may have dropped the window's last samples.
  const reach = (isLast ? 0.99 : 0.51) * (times[1] - times[0]);
  return away[sample] <= reach ? courses.map((course) => course[sample]) : [];
}

/** The box around the sources, and around the arrows at any time. */
function boundsWithArrows({ positions, overlays: { dipoles, arrows } }) {
  const ends = arrows.steps.flatMap((step, index) =>
    [[0, 0, 0], step, ...(arrows.courses[index] ?? [])].flatMap((to) => to.map((part, axis) => part + dipoles[index].position[axis])),
  );
  return boundsOf([...positions, ...ends]);
}

function drawArrow(context, camera, position, step, colour) {
  const [right, up, towards] = [camera.right, camera.up, cross(camera.right, camera.up)].map((axis) => camera.zoom * dot(axis, step));
  const across = Math.hypot(right, up);
  const isEndOn = Math.abs(towards) > END_ON * Math.hypot(across, towards);
  const path = (points) => {
    context.beginPath();
    points.forEach(([x, y]) => context.lineTo(x, y));
  };
  const disc = (radius, fillStyle) => {
    context.beginPath();
    context.arc(0, 0, radius, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle }).fill();
  };
  context.save();
  context.translate(...camera.at(position));
  if (across > (isEndOn ? ARROW.ring + ARROW.headLength / 2 : 0)) {
    // However weak a dipole is, its arrow's head stays clear of its dot.
    const length = Math.max(across, (isEndOn ? ARROW.ring : ARROW.dot) + ARROW.headLength);
    const neck = length - ARROW.headLength;
    const half = [[0, ARROW.shaft / 2], [neck, ARROW.shaft / 2], [neck, ARROW.headHalfWidth]];
    const outline = [...half, [length, 0], ...half.map(([along, aside]) => [along, -aside]).reverse()];
    path(outline.map(([along, aside]) => [(along * right + aside * up) / across, (aside * right - along * up) / across]));
    Object.assign(context, { lineWidth: ARROW.halo, lineJoin: "round", strokeStyle: "#fff", fillStyle: colour });
    context.stroke();
    context.fill();
  }
  const radius = isEndOn ? ARROW.ring : ARROW.dot;
  disc(radius + ARROW.halo / 2, "#fff");
  disc(radius, colour);
  if (isEndOn) disc(radius - 2.2, "#fff");
  if (isEndOn && towards > 0) disc(2.8, colour);
  for (const slope of isEndOn && towards < 0 ? [-4.3, 4.3] : []) {
    path([[-4.3, -slope], [4.3, slope]]);
    Object.assign(context, { lineWidth: 2, strokeStyle: colour }).stroke();
  }
  context.restore();
}
