// The map's lower layer: walls, obstacles, places and the scale. It is drawn only when it changes.

import { getMapImage } from "./api.js";
import { GREEN, INK } from "./states.js";

const MOST_LEVEL = 10;
const MOST_PLACES_SHOWN = 400;
const RETRY_MS = 1000;

export class FloorLayer {
  /** By a map's index and a level. It is null while it loads. @type {Map<string, ImageBitmap?>} */
  #images = new Map();
  #pen;
  #floor;
  #onLoad;

  /**
   * @param {import("./pen.js").Pen} pen
   * @param {Floor} floor
   * @param {() => void} onLoad Called when there is a better picture to draw.
   */
  constructor(pen, floor, onLoad) {
    this.#pen = pen;
    this.#floor = floor;
    this.#onLoad = onLoad;
  }

  /** Whether every picture that was asked for has come. */
  get isLoaded() {
    return [...this.#images.values()].every(Boolean);
  }

  /** Points that the whole floor lies between. */
  extent() {
    const { maps, shapes, places } = this.#floor;
    return [
      ...maps.flatMap(({ origin, resolution, cells }) => [
        origin,
        origin.map((start, axis) => start + resolution * cells[axis]),
      ]),
      ...shapes.circles.flatMap(([x, y, r]) => [-r, r].map((by) => [x + by, y + by])),
      ...shapes.polygons.flat(),
      ...Object.values(places),
    ];
  }

  draw() {
    this.#pen.clear();
    for (const [index, map] of this.#floor.maps.entries()) this.#drawMap(map, index);
    this.#pen.shapes(this.#floor.shapes, { fill: "#3e4856" });
    this.#drawScale();
    this.#drawPlaces();
  }

  /**
   * @param {GridMap} map
   * @param {number} index
   */
  #drawMap({ origin, resolution, cells }, index) {
    const { context, camera } = this.#pen;
    // No pixel of the picture may be smaller than the screen's, or thin walls would vanish.
    const wanted = Math.ceil(-Math.log2(resolution * camera.scale * devicePixelRatio));
    const found = this.#bestImage(index, Math.min(Math.max(wanted, 0), MOST_LEVEL));
    if (!found) return;
    const size = resolution * camera.scale;
    context.save();
    context.translate(...camera.toScreen(origin));
    context.scale(size, -size);
    context.imageSmoothingEnabled = false;
    const [width, height] = cells.map((count) => count / 2 ** found.level);
    context.drawImage(found.image, 0, 0, width, height, 0, 0, cells[0], cells[1]);
    context.restore();
  }

  /**
   * The nearest level that has come. The wanted one is asked for.
   * @param {number} index
   * @param {number} wanted
   */
  #bestImage(index, wanted) {
    this.#load(index, wanted);
    const levels = Array.from({ length: MOST_LEVEL + 1 }, (_, level) => level);
    for (const level of levels.sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted))) {
      const image = this.#images.get(`${index} ${level}`);
      if (image) return { image, level };
    }
    return null;
  }

  /**
   * @param {number} index
   * @param {number} level
   */
  async #load(index, level) {
    const key = `${index} ${level}`;
    if (this.#images.has(key)) return;
    this.#images.set(key, null);
    try {
      this.#images.set(key, await getMapImage(index, level));
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      this.#images.delete(key);
    }
    this.#onLoad();
  }

  #drawPlaces() {
    const pen = this.#pen;
    const inSight = Object.entries(this.#floor.places)
      .map(([name, point]) => ({ name, pixel: pen.camera.toScreen(point) }))
      .filter(({ pixel }) => pen.camera.shows(pixel, 0));
    for (const { pixel } of inSight) pen.polygon(pixel, 5, 4, 0, { stroke: GREEN, width: 1.5 });
    if (inSight.length > MOST_PLACES_SHOWN) return;
    for (const { name, pixel } of inSight) pen.label(name, [pixel[0], pixel[1] + 21], GREEN);
  }

  #drawScale() {
    const { camera } = this.#pen;
    const power = 10 ** Math.floor(Math.log10(110 / camera.scale));
    const metres = power * ([5, 2].find((n) => n * power * camera.scale <= 110) ?? 1);
    const [left, right, top] = [14, 14 + metres * camera.scale, camera.height - 8];
    const bar = [left, right].flatMap((x) => [
      [x, top - 5],
      [x, top],
    ]);
    this.#pen.lines([[bar[0], bar[1], bar[3], bar[2]]], { stroke: INK, width: 1.5 });
    this.#pen.label(`${Number(metres.toPrecision(1))} m`, [(left + right) / 2, top - 5], INK);
  }
}
