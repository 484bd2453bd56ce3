// The map: its two layers, its camera, and clicks on it.

import { Camera, steer, ZOOM_STEP } from "./camera.js";
import { byId, setText, typed } from "./dom.js";
import { bodiesOf, drawFleet } from "./fleet_layer.js";
import { FloorLayer } from "./floor_layer.js";
import { Pen } from "./pen.js";
import { INK } from "./states.js";

// A robot glides to each new pose, which hides that poses come only a few times a second.
const GLIDE_MS = 120;
// Metres of a jump that is shown as one, and pixels around a robot that still select it.
const LONGEST_GLIDE = 1;
const REACH = 10;

export class MapView {
  selected = "";
  /** @type {(name: string) => void} */
  onSelect = () => {};
  #camera = new Camera();
  #canvas = typed("fleet", HTMLCanvasElement);
  #pen = new Pen(this.#canvas, this.#camera);
  /** @type {FloorLayer?} */
  #floor = null;
  /** @type {FleetView?} */
  #view = null;
  /** @type {Map<string, { from: Numbers, to: Numbers, since: number }>} */
  #glides = new Map();
  /** All that the camera has had to keep in sight. @type {Bounds?} */
  #bounds = null;
  /** @type {((point: Numbers) => void)?} */
  #onPick = null;
  #isFloorDrawn = false;
  #isDue = false;

  constructor() {
    const camera = this.#camera;
    const moved = () => this.#redraw(true);
    steer(this.#canvas, camera, moved, (left, top) => this.#click(left, top));
    byId("zoom-in").onclick = () => camera.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => camera.zoom(1 / ZOOM_STEP);
    byId("zoom-fit").onclick = () => Object.assign(camera, { isFitting: true });
    byId("zoom").addEventListener("click", moved);
    document.addEventListener("keydown", (event) => event.key === "Escape" && this.pick("", null));
    new ResizeObserver(([{ contentRect }]) => {
      [camera.width, camera.height] = [contentRect.width, contentRect.height];
      moved();
    }).observe(byId("map"));
  }

  /** @param {Floor} floor */
  setFloor(floor) {
    const pen = new Pen(typed("floor", HTMLCanvasElement), this.#camera);
    this.#floor = new FloorLayer(pen, floor, () => this.#redraw(true));
    this.#bounds = null;
    this.#takeIn(this.#floor.extent(), 0);
    this.#redraw(true);
  }

  /** Whether there is anything to draw. */
  get isEmpty() {
    return !this.#bounds;
  }

  /** @param {FleetView?} view */
  show(view) {
    const now = performance.now();
    const robots = view?.robots.filter((robot) => robot.pose.length === 3) ?? [];
    for (const robot of robots) {
      const to = robot.pose;
      if (`${this.#glides.get(robot.name)?.to}` === `${to}`) continue;
      const from = this.#poseOf(robot, now);
      const isJump = Math.hypot(to[0] - from[0], to[1] - from[1]) > LONGEST_GLIDE;
      this.#glides.set(robot.name, { from: isJump ? to : from, to, since: now });
    }
    this.#view = view;
    const points = robots.flatMap((robot) => [robot.pose, robot.goal]);
    this.#redraw(
      this.#takeIn(
        points.filter((point) => point.length),
        0.5,
      ),
    );
  }

  /**
   * Have the next click give a point, in place of selecting a robot. With null it is called off.
   * @param {string} hint
   * @param {((point: Numbers) => void)?} onPick
   */
  pick(hint, onPick) {
    this.#onPick = onPick;
    setText(byId("hint"), hint);
    byId("hint").hidden = !onPick;
    this.#canvas.classList.toggle("picking", !!onPick);
    if (onPick) this.#canvas.focus();
    this.#redraw(false);
  }

  /** @param {string} name A robot, which the camera moves to if it is out of sight. */
  reveal(name) {
    const pose = this.#view?.robots.find((robot) => robot.name === name)?.pose;
    if (pose?.length && !this.#camera.shows(this.#camera.toScreen(pose), 0)) {
      [this.#camera.x, this.#camera.y] = pose;
    }
    this.#redraw(true);
  }

  /**
   * Widen the bounds. Returns whether they have grown.
   * @param {Numbers[]} points
   * @param {number} spare Metres added beyond a new point, so that they grow only now and then.
   */
  #takeIn(points, spare) {
    const before = this.#bounds;
    for (const [x, y] of points) {
      const { left, bottom, right, top } = this.#bounds ?? { left: x, bottom: y, right: x, top: y };
      if (this.#bounds && x >= left && x <= right && y >= bottom && y <= top) continue;
      this.#bounds = {
        left: Math.min(left, x - spare),
        bottom: Math.min(bottom, y - spare),
        right: Math.max(right, x + spare),
        top: Math.max(top, y + spare),
      };
    }
    return this.#bounds !== before;
  }

  /**
   * @param {Robot} robot
   * @param {number} now
   */
  #poseOf(robot, now) {
    const glide = this.#glides.get(robot.name);
    if (!glide) return robot.pose;
    const { from, to, since } = glide;
    const share = Math.min((now - since) / GLIDE_MS, 1);
    const turn = Math.atan2(Math.sin(to[2] - from[2]), Math.cos(to[2] - from[2]));
    return [to[0] - from[0], to[1] - from[1], turn].map((way, axis) => from[axis] + share * way);
  }

  #bodies(now = performance.now()) {
    const robots = this.#view?.robots ?? [];
    return bodiesOf(robots, (robot) => this.#poseOf(robot, now), this.#camera);
  }

  /**
   * @param {number} left
   * @param {number} top
   */
  #click(left, top) {
    const onPick = this.#onPick;
    if (onPick) {
      this.pick("", null);
      onPick(this.#camera.toFloor(left, top).map((metres) => Math.round(100 * metres) / 100));
      return;
    }
    let [nearest, least] = ["", REACH];
    for (const [name, { pixel, radius }] of this.#bodies()) {
      const gap = Math.hypot(pixel[0] - left, pixel[1] - top) - radius;
      if (gap < least) [nearest, least] = [name, gap];
    }
    this.onSelect(nearest);
  }

  /** @param {boolean} withFloor */
  #redraw(withFloor) {
    if (withFloor) this.#isFloorDrawn = false;
    if (!this.#isDue) requestAnimationFrame(() => this.#draw());
    this.#isDue = true;
  }

  #draw() {
    const [camera, now] = [this.#camera, performance.now()];
    this.#isDue = false;
    if (!this.#isFloorDrawn) {
      if (camera.isFitting && this.#bounds) camera.fit(this.#bounds);
      this.#floor?.draw();
      this.#isFloorDrawn = true;
      byId("map").ariaBusy = `${!this.#floor?.isLoaded}`;
    }
    this.#pen.clear();
    if (this.#view) drawFleet(this.#pen, this.#view, this.#bodies(now), this.selected);
    if (this.#onPick && this.#canvas.matches(":focus-visible")) {
      this.#pen.crosses([[camera.width / 2, camera.height / 2]], 12, { stroke: INK, width: 2 });
    }
    if ([...this.#glides.values()].some(({ since }) => now - since < GLIDE_MS)) this.#redraw(false);
  }
}
