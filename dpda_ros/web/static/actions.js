// Send the user's actions, and list how each has ended.

import { postAction, Refusal } from "./api.js";
import { byId } from "./dom.js";
import { RowList } from "./rows.js";

const MOST_UNSENT = 5;

export class Actions {
  /** @type {string[]} */
  #verbs = [];
  /** As the server last listed them. @type {ActionEntry[]} */
  #taken = [];
  /** Those that the server did not take, each numbered to follow the last that it did. */
  #unsent = /** @type {ActionEntry[]} */ ([]);
  #failures = 0;
  #list = new RowList(byId("actions"));
  /** Actions go one after the other, so that a resume cannot overtake a pause. */
  #sending = Promise.resolve(false);

  /** @param {string} verb */
  can(verb) {
    return this.#verbs.includes(verb);
  }

  /**
   * @param {string} verb
   * @param {string[]} robots
   * @param {unknown} [argument]
   * @returns {Promise<boolean>} Whether the server took it.
   */
  send(verb, robots, argument = null) {
    this.#sending = this.#sending.then(() => this.#post(verb, robots, argument));
    return this.#sending;
  }

  /** @param {Live | undefined} live */
  show(live) {
    this.#verbs = live?.verbs ?? [];
    this.#taken = live?.actions ?? [];
    this.#draw();
  }

  /**
   * @param {string} verb
   * @param {string[]} robots
   * @param {unknown} argument
   */
  async #post(verb, robots, argument) {
    try {
      await postAction(verb, robots, argument);
      return true;
    } catch (error) {
      const isRefused = error instanceof Refusal;
      const word = verb === "pause" && !argument ? "resume" : verb;
      this.#failures += 1;
      this.#unsent = this.#unsent.slice(1 - MOST_UNSENT).concat({
        number: (this.#taken.at(-1)?.number ?? 0) + 1 - 1 / (1 + this.#failures),
        text: [word, ...robots].join(" "),
        state: isRefused ? "refused" : "unconfirmed",
        detail: isRefused ? error.message : "the page has no connection, so it may not have gone",
      });
      this.#draw();
      return false;
    }
  }

  #draw() {
    const entries = [...this.#taken, ...this.#unsent].sort((a, b) => b.number - a.number);
    byId("actions-section").hidden = !(entries.length || this.#verbs.length);
    const rows = entries.map(({ number, text, ...rest }) => ({
      key: `${number}`,
      name: text,
      ...rest,
    }));
    const none = { key: "none", name: "", detail: "Each action shows here, with its outcome." };
    this.#list.show(rows.length ? rows : [none]);
  }
}
