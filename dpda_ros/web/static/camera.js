// The part of the floor that the map shows, and the gestures and keys that move it.

const LEAST_SCALE = 0.01;
const MOST_SCALE = 2000;
// Pixels.
const MARGIN = 28;
const CLICK_WITHIN = 6;
const KEY_STEP = 50;
export const ZOOM_STEP = 1.4;

export class Camera {
  // The floor's point at the middle of the map, and the pixels a metre.
  x = 0;
  y = 0;
  scale = 50;
  width = 1;
  height = 1;
  /** Until the user moves it, it keeps everything in sight. */
  isFitting = true;

  /**
   * @param {Numbers} point
   * @returns {[number, number]}
   */
  toScreen(point) {
    return [
      this.width / 2 + (point[0] - this.x) * this.scale,
      this.height / 2 - (point[1] - this.y) * this.scale,
    ];
  }

  /**
   * @param {number} left
   * @param {number} top
   */
  toFloor(left, top) {
    return [
      this.x + (left - this.width / 2) / this.scale,
      this.y - (top - this.height / 2) / this.scale,
    ];
  }

  /**
   * @param {Numbers} pixel
   * @param {number} margin
   */
  shows([left, top], margin) {
    return Math.min(left, top, this.width - left, this.height - top) > -margin;
  }

  /** @param {Bounds} bounds */
  fit({ left, bottom, right, top }) {
    const across = (this.width - 2 * MARGIN) / Math.max(right - left, 2);
    const up = (this.height - 2 * MARGIN) / Math.max(top - bottom, 2);
    this.scale = Math.max(Math.min(across, up), LEAST_SCALE);
    [this.x, this.y] = [(left + right) / 2, (bottom + top) / 2];
  }

  /**
   * @param {number} right Pixels.
   * @param {number} down
   */
  drag(right, down) {
    this.isFitting = false;
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  /**
   * Zoom, and keep the floor's point at this pixel where it is.
   * @param {number} factor
   */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const point = this.toFloor(left, top);
    this.scale = Math.min(Math.max(this.scale * factor, LEAST_SCALE), MOST_SCALE);
    const [movedLeft, movedTop] = this.toScreen(point);
    this.drag(left - movedLeft, top - movedTop);
  }
}

/**
 * Let the mouse, fingers and keys move a camera.
 * @param {HTMLElement} element
 * @param {Camera} camera
 * @param {() => void} onMove
 * @param {(left: number, top: number) => void} onClick Enter is a click in the middle.
 */
export function steer(element, camera, onMove, onClick) {
  /** @type {Map<number, Numbers>} */
  const pointers = new Map();
  let travelled = 0;

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Number.POSITIVE_INFINITY : 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  element.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
    const last = pointers.get(pointerId);
    if (!last) return;
    pointers.set(pointerId, [offsetX, offsetY]);
    travelled += Math.hypot(offsetX - last[0], offsetY - last[1]);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      const before = Math.hypot(last[0] - other[0], last[1] - other[1]);
      const after = Math.hypot(offsetX - other[0], offsetY - other[1]);
      if (before && after) camera.zoom(after / before, other[0], other[1]);
    } else if (travelled > CLICK_WITHIN) {
      camera.drag(offsetX - last[0], offsetY - last[1]);
    }
    onMove();
  });
  element.addEventListener("pointerup", (event) => {
    const wasDown = pointers.delete(event.pointerId);
    if (wasDown && travelled <= CLICK_WITHIN) onClick(event.offsetX, event.offsetY);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const notches = event.deltaY / (event.deltaMode ? 3 : 100);
      camera.zoom(1.2 ** -notches, event.offsetX, event.offsetY);
      onMove();
    },
    { passive: false },
  );

  /** @type {Record<string, (step: number) => void>} */
  const keys = {
    ArrowLeft: (step) => camera.drag(step, 0),
    ArrowRight: (step) => camera.drag(-step, 0),
    ArrowUp: (step) => camera.drag(0, step),
    ArrowDown: (step) => camera.drag(0, -step),
    "+": () => camera.zoom(ZOOM_STEP),
    "=": () => camera.zoom(ZOOM_STEP),
    "-": () => camera.zoom(1 / ZOOM_STEP),
    0: () => {
      camera.isFitting = true;
    },
    Enter: () => onClick(camera.width / 2, camera.height / 2),
  };
  element.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event.shiftKey ? KEY_STEP / 10 : KEY_STEP);
    onMove();
  });
}
