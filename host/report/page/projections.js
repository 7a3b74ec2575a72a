// Three orthogonal projections: each line of sight shows its strongest source.
/* global Camera, boundsWithArrows, dot, drawMarks, formatNumber, pointAt, roundTicks */
/* exported Projections */
"use strict";

class Projections {
  constructor(report) {
    this.report = report;
    const { centre, size } = boundsWithArrows(report);
    // Sources in a plane or a line would leave no room for ticks.
    this.size = size.map((length) => Math.max(length, Math.max(...size) / 2) + 2 * report.spacing);
    this.centre = centre;
  }

  /** Draws, and returns the compass's labels with their places. */
  draw(context, [width, height], state, colouring) {
    const { positions, spacing, views } = this.report;
    const { values } = colouring;
    const cell = [width / 2, (height - 20) / 2];
    const zoom = Math.max(20, Math.min(cell[0] - 90, cell[1] - 54)) / Math.max(...this.size);
    const centres = [[0.6, 0.47], [1.6, 0.47], [1.6, 1.47]].map(([x, y]) => [x * cell[0], 20 + y * cell[1]]);
    this.cameras = views.projections.map((view, index) => new Camera(view, this.centre, centres[index], zoom));
    this.weakestFirst = Array.from(values.keys()).sort((a, b) => colouring.size(values[a]) - colouring.size(values[b]));
    this.side = zoom * spacing + 0.5;
    const colours = Array.from(values, (value) => colouring.flatColour(value));
    return this.cameras.flatMap((camera, index) => {
      for (const source of this.weakestFirst) {
        const [x, y] = camera.at(pointAt(positions, source));
        context.fillStyle = colours[source];
        context.fillRect(x - this.side / 2, y - this.side / 2, this.side, this.side);
      }
      drawMarks(context, camera, this.report, state, positions, () => true);
      return this.drawAxes(context, camera, views.projections[index].name);
    });
  }

  drawAxes(context, camera, name) {
    const [across, upwards] = [camera.right, camera.up].map((direction) => direction.findIndex(Boolean));
    const [x, y] = camera.centre;
    const [halfWidth, halfHeight] = [across, upwards].map((axis) => (camera.zoom * this.size[axis]) / 2);
    const [left, bottom] = [x - halfWidth, y + halfHeight];
    const ticks = (axis) =>
      roundTicks(this.centre[axis] - this.size[axis] / 2, this.centre[axis] + this.size[axis] / 2, 5).map((value) => [
        formatNumber(value),
        camera.at(this.centre.with(axis, value)),
      ]);
    Object.assign(context, { fillStyle: "#646a73", font: "11px system-ui, sans-serif", textBaseline: "middle", textAlign: "center" });
    context.fillRect(left, y - halfHeight, 1, 2 * halfHeight);
    context.fillRect(left, bottom, 2 * halfWidth, 1);
    context.fillText(`${"xyz"[across]} [mm]`, x, bottom + 24);
    context.fillText(name, x, y - halfHeight - 5);
    for (const [text, [place]] of ticks(across)) {
      context.fillRect(place, bottom, 1, 4);
      context.fillText(text, place, bottom + 11);
    }
    context.textAlign = "right";
    context.fillText(`${"xyz"[upwards]} [mm]`, left - 30, y);
    for (const [text, [, place]] of ticks(upwards)) {
      context.fillRect(left - 3, place, 4, 1);
      context.fillText(text, left - 5, place);
    }
    return this.report.views.compass
      .filter(([, direction]) => dot(direction, camera.right) !== 0)
      .map(([text, direction]) => [text, x + dot(direction, camera.right) * (halfWidth - 12), y - halfHeight + 4]);
  }

  /** The source that is seen at a place on the canvas, or null. */
  pick(x, y) {
    const isUnder = (source) =>
      this.cameras.some((camera) => {
        const [left, top] = camera.at(pointAt(this.report.positions, source));
        return Math.max(Math.abs(left - x), Math.abs(top - y)) <= this.side / 2;
      });
    return this.weakestFirst.findLast(isUnder) ?? null;
  }
}
