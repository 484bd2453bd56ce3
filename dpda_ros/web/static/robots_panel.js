// The list of robots, and the buttons for the one that is selected.

import { byId, inputById, onSubmit, setText, typed } from "./dom.js";
import { RowList } from "./rows.js";

export class RobotsPanel {
  #list = new RowList(byId("robots"), (name) => this.#select(name === this.#name ? "" : name));
  #redraw = () => {};
  #map;
  #actions;
  #places;

  /**
   * @param {import("./map.js").MapView} map It holds the selection.
   * @param {import("./actions.js").Actions} actions
   * @param {import("./text.js").PlaceNames} places
   */
  constructor(map, actions, places) {
    this.#places = places;
    this.#map = map;
    this.#actions = actions;
    map.onSelect = (name) => this.#select(name);
    onSubmit("goto", () => {
      actions.send("goto", [this.#name], places.parse(inputById("goto-place").value));
    });
    byId("pause-all").onclick = () => actions.send("pause", [], true);
    byId("resume-all").onclick = () => actions.send("pause", [], false);
    byId("pause").onclick = () => actions.send("pause", [this.#name], true);
    byId("resume").onclick = () => actions.send("pause", [this.#name], false);
    byId("clear-goal").onclick = () => actions.send("goto", [this.#name], null);
    byId("kill").onclick = () => actions.send("kill", [this.#name]);
    byId("restart").onclick = () => actions.send("restart", [this.#name]);
    byId("remove").onclick = () => this.#confirmRemoval(this.#name);
    byId("pick").onclick = () => this.#pickGoal(this.#name);
  }

  /**
   * @param {Robot[]} robots
   * @param {boolean} hasMap
   */
  show(robots, hasMap) {
    this.#redraw = () => this.show(robots, hasMap);
    const rows = robots.map((robot) => ({
      key: robot.name,
      name: robot.name,
      state: robot.state,
      detail: doing(robot, this.#places),
    }));
    this.#list.show(rows, this.#name);
    setText(byId("robots-heading"), hasMap ? "Robots" : "Agents");
    byId("no-robots").hidden = robots.length > 0;
    byId("all-robots").hidden = !(this.#actions.can("pause") && hasMap);
    const robot = robots.find(({ name }) => name === this.#name);
    byId("selected").hidden = !robot;
    if (robot) this.#showSelected(robot, hasMap);
  }

  get #name() {
    return this.#map.selected;
  }

  /** @param {string} name */
  #select(name) {
    this.#map.selected = name;
    this.#map.pick("", null);
    this.#map.reveal(name);
    this.#redraw();
  }

  /**
   * @param {Robot} robot
   * @param {boolean} hasMap
   */
  #showSelected(robot, hasMap) {
    const [actions, places] = [this.#actions, this.#places];
    const isSilent = robot.state === "silent";
    const drives = hasMap && robot.state !== "fixed";
    const shown = {
      goto: actions.can("goto") && drives && !isSilent,
      "clear-goal": actions.can("goto") && drives && !isSilent,
      pause: actions.can("pause") && drives && !isSilent,
      resume: actions.can("pause") && drives && !isSilent,
      kill: actions.can("kill") && !isSilent,
      restart: actions.can("restart") && isSilent,
      remove: actions.can("remove") && drives && isSilent,
    };
    for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
    const about = [
      robot.pose.length && `${isSilent ? "Last known at" : "At"} ${places.describe(robot.pose)}.`,
      robot.waiting_for.length && `Waits for ${robot.waiting_for.join(", ")}.`,
      robot.orders.length && `Orders: ${robot.orders.join(", ")}.`,
    ];
    setText(byId("selected-name"), robot.name);
    setText(byId("selected-about"), about.filter(Boolean).join(" "));
  }

  /** @param {string} name */
  #pickGoal(name) {
    const hint = `Click where ${name} is to go, or aim with the arrows and Enter. Esc cancels.`;
    this.#map.pick(hint, (point) => this.#actions.send("goto", [name], point));
  }

  /** @param {string} name */
  #confirmRemoval(name) {
    const dialog = typed("confirm", HTMLDialogElement);
    setText(byId("confirm-title"), `Remove ${name}?`);
    byId("confirm-no").onclick = () => dialog.close();
    byId("confirm-yes").onclick = () => {
      dialog.close();
      this.#actions.send("remove", [], name);
    };
    dialog.showModal();
  }
}

/**
 * @param {Robot} robot
 * @param {import("./text.js").PlaceNames} places
 */
function doing({ state, reason, goal }, places) {
  if (reason || !goal.length) return reason;
  return `${["driving", "waiting"].includes(state) ? "to" : "at"} ${places.describe(goal)}`;
}
