// Drawing on one of the map's canvases, in CSS pixels.

/** @typedef {{ fill?: string, stroke?: string, width?: number, dashes?: number[] }} Style */

// Pixels across, under which labels are smaller.
const NARROW = 500;

export class Pen {
  /** The boxes of the labels so far. @type {Numbers[]} */
  #labels = [];

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {import("./camera.js").Camera} camera
   */
  constructor(canvas, camera) {
    const context = canvas.getContext("2d");
    if (!context) throw new Error("this browser cannot draw the map");
    this.context = context;
    this.camera = camera;
  }

  clear() {
    const { context, camera } = this;
    const [width, height] = [camera.width, camera.height].map((side) =>
      Math.round(side * devicePixelRatio),
    );
    if (context.canvas.width !== width || context.canvas.height !== height) {
      Object.assign(context.canvas, { width, height });
    }
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, camera.width, camera.height);
    context.font = `${camera.width < NARROW ? 10 : 12}px system-ui, sans-serif`;
    context.textAlign = "center";
    context.lineJoin = "round";
    this.#labels = [];
  }

  /**
   * @param {Numbers[][]} lines The pixels of each.
   * @param {Style} style
   */
  lines(lines, style, isClosed = false) {
    this.context.beginPath();
    for (const [first, ...rest] of lines) {
      this.context.moveTo(first[0], first[1]);
      for (const [left, top] of rest) this.context.lineTo(left, top);
      if (isClosed) this.context.closePath();
    }
    this.#paint(style);
  }

  /**
   * A regular polygon with one corner at `angle`, anticlockwise from the right.
   * @param {Numbers} centre
   * @param {number} radius
   * @param {number} corners
   * @param {number} angle
   * @param {Style} style
   */
  polygon(centre, radius, corners, angle, style) {
    const turns = Array.from({ length: corners }, (_, n) => angle + (2 * Math.PI * n) / corners);
    this.lines([turns.map((turn) => towards(centre, radius, turn))], style, true);
  }

  /**
   * @param {Numbers} centre
   * @param {number} radius
   * @param {Style} style
   */
  circle([left, top], radius, style) {
    this.context.beginPath();
    this.context.arc(left, top, Math.max(radius, 0), 0, 2 * Math.PI);
    this.#paint(style);
  }

  /**
   * @param {Numbers[]} centres
   * @param {number} size
   * @param {Style} style
   */
  crosses(centres, size, style) {
    const strokes = centres.flatMap((centre) =>
      [1, 3].map((n) => [size, -size].map((arm) => towards(centre, arm, (n * Math.PI) / 4))),
    );
    this.lines(strokes, style);
  }

  /**
   * @param {Shapes} shapes In metres.
   * @param {Style} style
   */
  shapes({ circles, polygons }, style) {
    const { camera } = this;
    for (const circle of circles) {
      this.circle(camera.toScreen(circle), circle[2] * camera.scale, style);
    }
    for (const polygon of polygons) {
      this.lines([polygon.map((corner) => camera.toScreen(corner))], style, true);
    }
  }

  /**
   * Text that is left out if it would cover an earlier label.
   * @param {string} text
   * @param {Numbers} pixel The middle of its baseline.
   * @param {string} colour
   */
  label(text, [left, top], colour) {
    const { context } = this;
    const half = context.measureText(text).width / 2 + 2;
    const covers = (/** @type {Numbers} */ [x, y, otherHalf]) =>
      Math.abs(x - left) < half + otherHalf && Math.abs(y - top) < 13;
    if (this.#labels.some(covers)) return;
    this.#labels.push([left, top, half]);
    context.fillStyle = "rgb(255 255 255 / 0.8)";
    context.fillRect(left - half, top - 11, 2 * half, 14);
    context.fillStyle = colour;
    context.fillText(text, left, top);
  }

  /** @param {Style} style */
  #paint({ fill, stroke, width = 1, dashes = [] }) {
    const { context } = this;
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = stroke;
      context.lineWidth = width;
      context.setLineDash(dashes);
      context.stroke();
    }
  }
}

/**
 * The pixel at some distance from another, anticlockwise from the right.
 * @param {Numbers} from
 * @param {number} distance
 * @param {number} angle
 */
export function towards([left, top], distance, angle) {
  return [left + distance * Math.cos(angle), top - distance * Math.sin(angle)];
}
