// A list in the side panel. Its elements are kept from one update to the next, and with them the
// keyboard's focus.

import { create, refill, setBadge, setText } from "./dom.js";

class RowElement {
  /** @param {(() => void) | undefined} choose With it, the whole row is a button. */
  constructor(choose) {
    this.item = create("li");
    this.row = create(choose ? "button" : "div", "row");
    this.name = create("span", "name");
    this.badge = create("span", "badge");
    this.buttons = create("span");
    this.detail = create("span", "detail");
    this.row.append(this.name, this.badge, this.buttons, this.detail);
    this.row.onclick = choose ?? null;
    this.item.append(this.row);
  }

  /** @param {Row} row */
  show(row) {
    setText(this.name, row.name);
    setText(this.detail, row.detail ?? "");
    setBadge(this.badge, row.state ?? "");
    this.badge.hidden = !row.state;
    const buttons = row.buttons ?? [];
    refill(this.buttons, buttons, () =>
      buttons.map(({ text, press }) => {
        const button = create("button", "", text);
        button.ariaLabel = `${text} ${row.name}`;
        // Rows move as orders come and go, so the second click of a double click may hit another.
        button.onclick = (event) => event.detail < 2 && press();
        return button;
      }),
    );
  }
}

export class RowList {
  /** @type {Map<string, RowElement>} */
  #elements = new Map();
  #list;
  #choose;

  /**
   * @param {HTMLElement} list
   * @param {(key: string) => void} [choose] Called when a row is pressed.
   */
  constructor(list, choose) {
    this.#list = list;
    this.#choose = choose;
  }

  /**
   * @param {Row[]} rows
   * @param {string} [chosen] A row's key.
   */
  show(rows, chosen) {
    const keys = new Set(rows.map((row) => row.key));
    for (const [key, element] of this.#elements) {
      if (!keys.has(key)) {
        element.item.remove();
        this.#elements.delete(key);
      }
    }
    rows.forEach((row, index) => {
      const element = this.#elementOf(row.key);
      element.show(row);
      if (this.#choose) element.row.ariaPressed = `${row.key === chosen}`;
      const there = this.#list.children[index] ?? null;
      if (there !== element.item) this.#list.insertBefore(element.item, there);
    });
  }

  /** @param {string} key */
  #elementOf(key) {
    const choose = this.#choose;
    const element = this.#elements.get(key) ?? new RowElement(choose && (() => choose(key)));
    this.#elements.set(key, element);
    return element;
  }
}
