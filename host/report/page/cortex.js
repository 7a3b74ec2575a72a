// The surface in 3D, by a depth buffer of its own. WebGL is missing on many remote desktops and clusters, and a
// notebook of results would run out of its contexts. src/figure/cortex.rs lights the surface the same way.
/* global Camera, boundsWithArrows, cross, dot, drawMarks, pointAt */
/* exported Cortex */
"use strict";

function unit(vector) {
  const length = Math.hypot(...vector) || 1;
  return vector.map((value) => value / length);
}

class Cortex {
  constructor(report) {
    this.report = report;
    this.bounds = boundsWithArrows(report);
    this.layer = document.createElement("canvas");
    this.smooth(report.surface.smoothing);
  }

  /** From 0, the surface as it is, to 1. */
  smooth(share) {
    const { smoothed, triangles } = this.report.surface;
    const positions = this.report.positions.map((value, index) => value + share * (smoothed[index] - value));
    const normals = new Float32Array(positions.length);
    for (let first = 0; first < triangles.length; first += 3) {
      const corners = triangles.subarray(first, first + 3);
      const [a, b, c] = Array.from(corners, (corner) => pointAt(positions, corner));
      const normal = cross(b.map((value, axis) => value - a[axis]), c.map((value, axis) => value - a[axis]));
      corners.forEach((corner) => normal.forEach((value, axis) => (normals[3 * corner + axis] += value)));
    }
    for (let vertex = 0; 3 * vertex < normals.length; vertex++) normals.set(unit(pointAt(normals, vertex)), 3 * vertex);
    Object.assign(this, { positions, normals, covered: null });
  }

  /** Turns the view about the picture's own axes, by radians. */
  static turned({ right, up, side }, across, down) {
    const mix = (a, b, angle) => a.map((value, axis) => Math.cos(angle) * value + Math.sin(angle) * b[axis]);
    const newRight = unit(mix(right, cross(right, up), across));
    return { right: newRight, up: unit(mix(up, cross(newRight, up), -down)), side };
  }

  /** Draws, and returns the compass's labels with their places. */
  draw(context, [width, height], state, colouring) {
    const { view, zoom, moving } = state;
    const { sides } = this.report.surface;
    const fit = (Math.min(width, height) - 48) / Math.max(...this.bounds.size, 1);
    this.camera = new Camera(view, this.bounds.centre, [width / 2, height / 2], fit * zoom);
    this.shown = (source) => view.side === null || sides[source] === view.side;
    // Two samples to the pixel smooth the edges; one keeps a drag fluent.
    this.density = moving ? 1 : 2;
    const key = JSON.stringify([view, zoom, width, height, this.density]);
    if (key !== this.covered) this.cover(Math.round(width * this.density), Math.round(height * this.density));
    this.covered = key;
    this.shade(colouring);
    context.drawImage(this.layer, 0, 0, width, height);
    const side = view.side ?? this.sideFacing(view);
    drawMarks(context, this.camera, this.report, state, this.positions, this.shown, (source) => side === null || sides[source] === side);
    const reach = [Math.min(width / 2 - 16, (zoom * height) / 2), height / 2 - 10];
    return this.report.views.compass
      .map(([text, direction]) => [text, dot(direction, view.right), dot(direction, view.up)])
      .filter(([, x, y]) => Math.hypot(x, y) > 0.6)
      .map(([text, x, y]) => [text, width / 2 + (reach[0] * x) / Math.hypot(x, y), height / 2 - (reach[1] * y) / Math.hypot(x, y)]);
  }

  /** The hemisphere that hides the other, or null. */
  sideFacing({ right, up }) {
    const faces = (view) => !view.medial && dot(cross(view.right, view.up), cross(right, up)) > 0.7;
    return this.report.views.standard.find(faces)?.side ?? null;
  }

  /** Finds the nearest triangle at each sample, the shares of its first two corners, and each vertex's light. */
  cover(columns, rows) {
    const { camera, density, positions } = this;
    const { triangles } = this.report.surface;
    if (this.image?.width !== columns || this.image.height !== rows) {
      Object.assign(this.layer, { width: columns, height: rows });
      this.image = new ImageData(columns, rows);
      this.hits = new Int32Array(columns * rows);
      this.depths = new Float32Array(columns * rows);
      this.shares = new Float32Array(2 * columns * rows);
    }
    const towards = cross(camera.right, camera.up);
    const lamp = towards.map((value, axis) => 0.933 * value - 0.2 * camera.right[axis] + 0.3 * camera.up[axis]);
    const points = new Float64Array(positions.length);
    this.lights = this.report.map.map((_, vertex) => {
      const [point, normal] = [pointAt(positions, vertex), pointAt(this.normals, vertex)];
      const [x, y] = camera.at(point);
      points.set([density * x, density * y, dot(towards, point)], 3 * vertex);
      return dot(lamp, normal);
    });
    this.hits.fill(-1);
    this.depths.fill(-Infinity);
    for (let first = 0; first < triangles.length; first += 3) {
      if (this.shown(triangles[first])) this.coverTriangle(first, points, columns, rows);
    }
  }

  coverTriangle(first, points, columns, rows) {
    const { hits, depths, shares } = this;
    const { triangles } = this.report.surface;
    const a = 3 * triangles[first], b = 3 * triangles[first + 1], c = 3 * triangles[first + 2];
    const cx = points[c], cy = points[c + 1], cz = points[c + 2];
    const ax = points[a] - cx, ay = points[a + 1] - cy, az = points[a + 2] - cz;
    const bx = points[b] - cx, by = points[b + 1] - cy, bz = points[b + 2] - cz;
    const twiceArea = ax * by - bx * ay;
    const left = Math.max(0, Math.ceil(cx + Math.min(ax, bx, 0)));
    const right = Math.min(columns - 1, cx + Math.max(ax, bx, 0));
    const bottom = Math.min(rows - 1, cy + Math.max(ay, by, 0));
    for (let row = Math.max(0, Math.ceil(cy + Math.min(ay, by, 0))); row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const u = ((column - cx) * by - (row - cy) * bx) / twiceArea;
        const v = ((row - cy) * ax - (column - cx) * ay) / twiceArea;
        const sample = row * columns + column;
        const depth = cz + u * az + v * bz;
        if (u >= 0 && v >= 0 && u + v <= 1 && depth > depths[sample]) {
          depths[sample] = depth;
          hits[sample] = first;
          shares[2 * sample] = u;
          shares[2 * sample + 1] = v;
        }
      }
    }
  }

  shade(colouring) {
    const { hits, shares, lights, normals } = this;
    const { triangles, greys } = this.report.surface;
    const { values } = colouring;
    const pixels = this.image.data.fill(255);
    for (let sample = 0; sample < hits.length; sample++) {
      const first = hits[sample];
      if (first < 0) continue;
      const a = triangles[first], b = triangles[first + 1], c = triangles[first + 2];
      const u = shares[2 * sample], v = shares[2 * sample + 1], w = 1 - u - v;
      let square = 1e-9;
      for (let axis = 0; axis < 3; axis++) {
        const part = u * normals[3 * a + axis] + v * normals[3 * b + axis] + w * normals[3 * c + axis];
        square += part * part;
      }
      const light = Math.abs(u * lights[a] + v * lights[b] + w * lights[c]) / Math.sqrt(square);
      const colour = colouring.colour(u * values[a] + v * values[b] + w * values[c]);
      const grey = 255 * (u * greys[a] + v * greys[b] + w * greys[c]) * (0.4 + 0.6 * light);
      for (let part = 0; part < 3; part++) pixels[4 * sample + part] = colour ? colour[part] * (0.62 + 0.38 * light) : grey;
    }
    this.layer.getContext("2d").putImageData(this.image, 0, 0);
  }

  /** The source at a place on the canvas, or null. */
  pick(x, y) {
    const sample = Math.floor(y * this.density) * this.image.width + Math.floor(x * this.density);
    if (!(this.hits[sample] >= 0)) return null;
    const dipole = this.report.overlays.dipoles.find(({ position, source }) => {
      const [left, top] = this.camera.at(position);
      return this.shown(source) && Math.hypot(left - x, top - y) < 8;
    });
    const [u, v] = this.shares.subarray(2 * sample);
    const shares = [u, v, 1 - u - v];
    return dipole?.source ?? this.report.surface.triangles[this.hits[sample] + shares.indexOf(Math.max(...shares))];
  }
}
