// The colour of each state. A state is always given in words too.

export const INK = "#1d2530";
export const GREY = "#566170";
export const BLUE = "#0062a3";
export const GREEN = "#00704f";
export const AMBER = "#9a5b00";
export const RED = "#a8321a";
export const PURPLE = "#7b3f98";

/** @type {[string, string][]} */
const GROUPS = [
  [BLUE, "driving solving assigned pending replay"],
  [GREEN, "arrived solved locally_optimal feasible delivered confirmed live"],
  [AMBER, "waiting paused partial unconfirmed stale timeout round_limit"],
  [PURPLE, "handling carried"],
  [RED, "stopped silent stranded refused failed infeasible unbounded disconnected"],
];
const COLOURS = new Map(
  GROUPS.flatMap(([colour, states]) => states.split(" ").map((state) => [state, colour])),
);

/** @param {string} state */
export const colourOf = (state) => COLOURS.get(state) ?? GREY;
