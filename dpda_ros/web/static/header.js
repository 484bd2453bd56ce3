// The top of the page: whether what it shows can be trusted, and the team in one line.

import { Refusal } from "./api.js";
import { byId, setBadge, setText } from "./dom.js";
import { clock, counted } from "./text.js";

// Seconds without news of the team, after which the page says so.
const STALE_AFTER = 3;

/** @param {State} state */
export function showStanding({ view, live, replay }) {
  if (replay) {
    const cut = replay.is_cut_off ? "This recording was cut off. It is shown up to the cut." : "";
    show("replay", view ? cut : "This part of the recording is damaged.", false);
  } else if (live?.ending) {
    show("ended", `The run has ended. Its status is ${live.ending}.`, false);
  } else if (!view) {
    show("starting", "The team is starting.", false);
  } else if (live && live.age > STALE_AFTER) {
    show("stale", "The program behind this page has had no news for some seconds.", true);
  } else {
    show("live", "", false);
  }
  /** @type {Map<string, number>} */
  const states = new Map();
  for (const { state } of view?.robots ?? []) states.set(state, 1 + (states.get(state) ?? 0));
  const parts = view ? [clock(view.time), counted([...states].sort())] : [];
  setText(byId("summary"), parts.filter(Boolean).join(" \u00b7 "));
}

/** @param {unknown} error What kept the last state from being shown. */
export function showFailure(error) {
  if (error instanceof Refusal && error.status === 403) {
    const advice = "Open the whole address that dpda printed; it changes at each start.";
    show("no access", `The server says: ${error.message}. ${advice}`, true);
  } else {
    const text =
      "There is no connection to dpda, so all that is shown is old. The page keeps trying.";
    show("disconnected", `${text} No robot depends on it.`, true);
  }
}

/**
 * @param {string} word
 * @param {string} text
 * @param {boolean} isStale
 */
function show(word, text, isStale) {
  setBadge(byId("connection"), word);
  setText(byId("banner"), text);
  byId("banner").hidden = !text;
  document.body.classList.toggle("stale", isStale);
}
