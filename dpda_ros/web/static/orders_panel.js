// The orders, and the form that adds one.

import { byId, inputById, onSubmit, setText } from "./dom.js";
import { RowList } from "./rows.js";
import { counted } from "./text.js";

const STATES = ["stranded", "queued", "assigned", "carried", "delivered", "cancelled", "refused"];
const OPEN = STATES.slice(0, 4);

export class OrdersPanel {
  #list = new RowList(byId("orders"));
  #actions;
  #places;

  /**
   * @param {import("./actions.js").Actions} actions
   * @param {import("./text.js").PlaceNames} places
   */
  constructor(actions, places) {
    this.#actions = actions;
    this.#places = places;
    onSubmit("order", async () => {
      const [pickup, dropoff, id] = ["pickup", "dropoff", "order-id"].map(inputById);
      const order = {
        id: id.value.trim() || null,
        pickup: pickup.value.trim() ? places.parse(pickup.value) : null,
        dropoff: places.parse(dropoff.value),
      };
      // The form is emptied at once, so that a double click gives one order.
      const given = [pickup, dropoff, id].map((input) => ({ input, text: input.value }));
      for (const { input } of given) input.value = "";
      if (await actions.send("order", [], [order])) return;
      for (const { input, text } of given) input.value ||= text;
    });
  }

  /**
   * @param {FleetView["orders"]} orders
   * @param {boolean} hasMap
   */
  show({ counts, listed }, hasMap) {
    const canOrder = this.#actions.can("order") && hasMap;
    byId("orders-section").hidden = !(canOrder || listed.length);
    byId("order").hidden = !canOrder;
    const known = STATES.filter((state) => counts[state]);
    const unlisted = known.reduce((sum, state) => sum + counts[state], 0) - listed.length;
    const text = counted(known.map((state) => [state, counts[state]])) || "There are none yet";
    setText(byId("order-counts"), `${text}.${unlisted > 0 ? ` ${unlisted} are not listed.` : ""}`);
    this.#list.show(listed.map((order) => this.#rowOf(order)));
  }

  /**
   * @param {Order} order
   * @returns {Row}
   */
  #rowOf({ id, state, robot, reason, stops }) {
    const way = stops.map((stop) => this.#places.describe(stop)).join(" to ");
    const detail = [stops.length > 1 ? way : `visit ${way}`, reason || robot].filter(Boolean);
    const verbs = state === "stranded" ? ["release", "cancel"] : ["cancel"];
    const buttons = verbs
      .filter((verb) => OPEN.includes(state) && this.#actions.can(verb))
      .map((verb) => ({
        text: verb === "cancel" ? "Cancel" : "Release",
        press: () => this.#actions.send(verb, [], id),
      }));
    return { key: id, name: id, state, detail: detail.join("; "), buttons };
  }
}
