// The faults of a simulated network.

import { byId, inputById, onSubmit, refill, typed } from "./dom.js";
import { RowList } from "./rows.js";

export class NetworkPanel {
  #cuts = new RowList(byId("cuts"));
  #ends = ["cut-first", "cut-second"].map((id) => typed(id, HTMLSelectElement));
  #loss = Number.NaN;
  #actions;

  /** @param {import("./actions.js").Actions} actions */
  constructor(actions) {
    this.#actions = actions;
    onSubmit("set-loss", () => actions.send("loss", [], inputById("loss").valueAsNumber / 100));
    onSubmit("cut", () =>
      actions.send(
        "cut",
        this.#ends.map((end) => end.value),
      ),
    );
  }

  /**
   * @param {Live["faults"] | undefined} faults
   * @param {string[]} names
   */
  show(faults, names) {
    byId("network-section").hidden = !faults;
    if (!faults) return;
    // Only a change replaces what the user may be typing.
    if (faults.loss !== this.#loss) inputById("loss").value = `${+(100 * faults.loss).toFixed(2)}`;
    this.#loss = faults.loss;
    byId("cut").hidden = names.length < 2;
    for (const [index, end] of this.#ends.entries()) {
      refill(end, names, () => names.map((name, n) => new Option(name, name, false, n === index)));
    }
    this.#cuts.show(
      faults.cuts.map((ends) => ({
        key: ends.join(" "),
        name: ends.join(" to "),
        state: "cut",
        buttons: [{ text: "Restore", press: () => this.#actions.send("restore", ends) }],
      })),
    );
  }
}
