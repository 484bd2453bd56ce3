// A solve: how it stands, the team's graph, and the answer.

import { byId, create, createSvg, refill, setBadge, typed } from "./dom.js";
import { towards } from "./pen.js";
import { residualPlot } from "./residual_plot.js";
import { colourOf, GREY, INK, RED } from "./states.js";

const CENTRE = [200, 150];
const RING = 112;
// With more agents than this, only those in trouble are named.
const MOST_NAMED = 24;

/** @param {FleetView} view */
export function showSolve({ solve, robots, links }) {
  byId("solve").hidden = !solve.status;
  if (!solve.status) return;
  const words = [
    `${solve.rounds.toLocaleString("en")} rounds`,
    solve.objective && `objective ${solve.objective}`,
    solve.reason,
  ];
  refill(byId("solve-status"), [solve.status, words], () => {
    const badge = create("span", "badge");
    setBadge(badge, solve.status);
    return [badge, create("span", "", ` ${words.filter(Boolean).join("; ")}`)];
  });
  const agents = robots.map(({ name, state }) => ({ name, state }));
  refill(typed("graph", SVGSVGElement), [agents, links, solve.silent_links], () =>
    graph(agents, links, solve.silent_links),
  );
  refill(typed("residuals", SVGSVGElement), solve.history, () => residualPlot(solve));
  byId("answer").hidden = !solve.answer.length;
  refill(byId("answer-rows"), solve.answer, () =>
    solve.answer.map((cells) => {
      const row = create("tr");
      row.append(...cells.map((cell) => create("td", "", cell)));
      return row;
    }),
  );
}

/**
 * The agents on a ring.
 * @param {{ name: string, state: string }[]} agents
 * @param {string[][]} links
 * @param {string[][]} silentLinks
 */
function graph(agents, links, silentLinks) {
  const step = (2 * Math.PI) / agents.length;
  const angles = new Map(agents.map(({ name }, index) => [name, Math.PI / 2 - index * step]));
  const at = (/** @type {string} */ name) => towards(CENTRE, RING, angles.get(name) ?? 0);
  const path = (/** @type {string[][]} */ pairs) =>
    pairs
      .filter((pair) => pair.every((name) => angles.has(name)))
      .map(([a, b]) => `M${at(a)}L${at(b)}`)
      .join("");
  const elements = [
    createSvg("path", { d: path(links), stroke: GREY, "stroke-width": 1.5 }),
    createSvg("path", { d: path(silentLinks), stroke: RED, "stroke-dasharray": "4 5" }),
  ];
  const r = Math.min(9, 0.4 * RING * step);
  for (const { name, state } of agents) {
    const [[cx, cy], angle, colour] = [at(name), angles.get(name) ?? 0, colourOf(state)];
    const fill = state === "silent" ? "white" : colour;
    elements.push(createSvg("circle", { cx, cy, r, fill, stroke: colour, "stroke-width": r / 4 }));
    if (agents.length > MOST_NAMED && colour !== RED) continue;
    const [x, y] = towards(CENTRE, RING + r + 7, angle);
    const anchor = Math.abs(x - CENTRE[0]) < 5 ? "middle" : x > CENTRE[0] ? "start" : "end";
    const text = colour === RED ? `${name}: ${state}` : name;
    elements.push(createSvg("text", { x, y: y + 3, fill: INK, "text-anchor": anchor }, text));
  }
  return elements;
}
