// The residuals of a solve, on a logarithmic scale.

import { createSvg } from "./dom.js";
import { AMBER, BLUE, GREEN, GREY, PURPLE } from "./states.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [40, 390, 28, 276];
// A residual of zero is drawn at the power of ten that is this far below the tolerance.
const DECADES_BELOW = 3;
const CURVES = [
  { stroke: BLUE, "stroke-dasharray": "none" },
  { stroke: AMBER, "stroke-dasharray": "6 3" },
  { stroke: PURPLE, "stroke-dasharray": "2 2" },
  { stroke: GREEN, "stroke-dasharray": "6 2 2 2" },
];

/** @param {Solve} solve */
export function residualPlot({ history, tolerance }) {
  if (!history.length) return [text(200, 150, "No residuals yet", "middle")];
  const values = history.flatMap(({ residuals }) => Object.values(residuals));
  const low = Math.floor(Math.log10(tolerance || 1e-6)) - DECADES_BELOW;
  const high = Math.max(Math.ceil(Math.log10(Math.max(1, ...values))), low + 1);
  const last = Math.max(history[history.length - 1].rounds, 1);
  const x = (/** @type {number} */ rounds) => LEFT + ((RIGHT - LEFT) * rounds) / last;
  const y = (/** @type {number} */ value) =>
    BOTTOM - ((BOTTOM - TOP) * (Math.max(Math.log10(value), low) - low)) / (high - low);

  const elements = [text(LEFT, 292, "0", "start"), text(RIGHT, 292, `${last}`, "end")];
  for (let power = high; power >= low; power -= Math.ceil((high - low) / 6)) {
    const top = y(10 ** power);
    elements.push(createSvg("path", { d: `M${LEFT},${top}H${RIGHT}`, stroke: "#e1e5ea" }));
    elements.push(text(LEFT - 5, top + 3, power ? `1e${power}` : "1", "end"));
  }
  if (tolerance) {
    elements.push(createSvg("path", { d: `M${LEFT},${y(tolerance)}H${RIGHT}`, stroke: GREY }));
    elements.push(text(LEFT + 4, y(tolerance) - 4, "tolerance", "start"));
  }
  const names = [...new Set(history.flatMap(({ residuals }) => Object.keys(residuals)))];
  for (const [index, name] of names.slice(0, CURVES.length).entries()) {
    const style = { ...CURVES[index], fill: "none", "stroke-width": 1.8 };
    const points = history
      .filter(({ residuals }) => Object.hasOwn(residuals, name))
      .map(({ rounds, residuals }) => [x(rounds), y(residuals[name])]);
    const [[cx, cy], left] = [points[points.length - 1], LEFT + 90 * index];
    elements.push(
      createSvg("polyline", { ...style, points: points.join(" ") }),
      createSvg("circle", { cx, cy, r: 2.5, fill: style.stroke }),
      createSvg("path", { ...style, d: `M${left},10h18` }),
      text(left + 22, 13, name, "start"),
    );
  }
  return elements;
}

/**
 * @param {number} x
 * @param {number} y
 * @param {string} words
 * @param {string} anchor
 */
function text(x, y, words, anchor) {
  return createSvg("text", { x, y, fill: GREY, "text-anchor": anchor }, words);
}
