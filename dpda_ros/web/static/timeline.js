// The time of a replay, and its controls.

import { byId, inputById, setText, typed } from "./dom.js";
import { clock } from "./text.js";

export class Timeline {
  #slider = inputById("time");
  #speed = typed("speed", HTMLSelectElement);
  #duration = 0;
  #seconds = 0;
  #isPlaying = true;
  #readAt = performance.now();

  constructor() {
    this.#slider.oninput = () => {
      this.#seconds = this.#slider.valueAsNumber;
      this.#isPlaying = false;
    };
    byId("play").onclick = () => {
      this.#isPlaying = !this.#isPlaying;
      if (this.#seconds >= this.#duration) this.#seconds = 0;
    };
  }

  /** The time to show now. */
  advance() {
    const now = performance.now();
    // A page that was hidden, or cut off, goes on from where it was.
    const elapsed = Math.min((now - this.#readAt) / 1000, 0.5);
    this.#readAt = now;
    if (this.#isPlaying && this.#duration) {
      const next = this.#seconds + elapsed * Number(this.#speed.value);
      this.#seconds = Math.min(next, this.#duration);
      this.#isPlaying = next < this.#duration;
    }
    return this.#seconds;
  }

  /** @param {Replay | undefined} replay */
  show(replay) {
    byId("timeline").hidden = !replay;
    if (!replay) return;
    // The slider moves in tenths of a second, and must reach the very end.
    this.#duration = Math.ceil(10 * replay.duration) / 10;
    this.#slider.max = `${this.#duration}`;
    this.#slider.valueAsNumber = this.#seconds;
    this.#slider.ariaValueText = clock(this.#seconds);
    setText(byId("clock"), `${clock(this.#seconds)} / ${clock(replay.duration)}`);
    setText(byId("play"), this.#isPlaying ? "Pause" : "Play");
  }
}
