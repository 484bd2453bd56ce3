// Ask for the team's state, show it, and ask again.

import { Actions } from "./actions.js";
import { getFloor, getState, Refusal } from "./api.js";
import { byId, setText } from "./dom.js";
import { showFailure, showStanding } from "./header.js";
import { MapView } from "./map.js";
import { NetworkPanel } from "./network_panel.js";
import { OrdersPanel } from "./orders_panel.js";
import { RobotsPanel } from "./robots_panel.js";
import { RowList } from "./rows.js";
import { showSolve } from "./solve_panel.js";
import { PlaceNames } from "./text.js";
import { Timeline } from "./timeline.js";

// Between two states, between two updates of the text, and after a failure or while hidden.
const STATE_MS = 33;
const PANELS_MS = 200;
const RETRY_MS = 1000;

const places = new PlaceNames();
const actions = new Actions();
const map = new MapView();
const timeline = new Timeline();
const robots = new RobotsPanel(map, actions, places);
const orders = new OrdersPanel(actions, places);
const network = new NetworkPanel(actions);
const notes = new RowList(byId("notes"));
let floorVersion = -1;
let panelsDue = 0;
let hasEnded = false;

async function loadFloor() {
  const floor = await getFloor();
  floorVersion = floor.version;
  setText(byId("title"), floor.title || "dpda");
  document.title = floor.title ? `${floor.title} \u00b7 dpda` : "dpda";
  byId("places").replaceChildren(...Object.keys(floor.places).map((name) => new Option(name)));
  places.set(floor.places);
  map.setFloor(floor);
}

/** @param {State} state */
function showPanels(state) {
  const { view, live } = state;
  const hasMap = !(view?.solve.status && map.isEmpty);
  byId("main").hidden = false;
  byId("map").hidden = byId("legend").hidden = !hasMap;
  showStanding(state);
  actions.show(live);
  robots.show(view?.robots ?? [], hasMap);
  orders.show(view?.orders ?? { counts: {}, listed: [] }, hasMap);
  network.show(view && live?.faults, view?.robots.map(({ name }) => name) ?? []);
  notes.show(view?.notes.map((note) => ({ key: note, name: note })) ?? []);
  if (view) showSolve(view);
}

async function update() {
  const state = await getState(timeline.advance());
  if (state.floor !== floorVersion) await loadFloor();
  map.show(state.view);
  timeline.show(state.replay);
  hasEnded = !!state.live?.ending;
  if (performance.now() >= panelsDue || hasEnded) {
    panelsDue = performance.now() + PANELS_MS;
    showPanels(state);
  }
}

// Another secret may mean another team.
window.addEventListener("hashchange", () => location.reload());

while (!hasEnded) {
  let due = performance.now() + (document.hidden ? RETRY_MS : STATE_MS);
  try {
    await update();
  } catch (error) {
    const isBusy = error instanceof Refusal && error.status === 429;
    if (!isBusy) showFailure(error);
    due = performance.now() + (isBusy ? PANELS_MS : RETRY_MS);
  }
  await new Promise((resolve) => setTimeout(resolve, due - performance.now()));
}
