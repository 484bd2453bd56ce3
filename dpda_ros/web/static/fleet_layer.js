// The map's upper layer: the robots, and all else that moves.

import { towards } from "./pen.js";
import { AMBER, colourOf, GREY, INK, PURPLE, RED } from "./states.js";

// Metres for a robot that has no radius, and the least pixels for any.
const USUAL_RADIUS = 0.17;
const LEAST_RADIUS = 5;
const OPEN = new Set(["queued", "assigned", "carried", "stranded"]);

/** @typedef {import("./pen.js").Pen} Pen */
/** @typedef {{ robot: Robot, pixel: Numbers, yaw: number, radius: number }} Body */

/**
 * The robots as they lie on the screen, by name.
 * @param {Robot[]} robots
 * @param {(robot: Robot) => Numbers} poseOf
 * @param {import("./camera.js").Camera} camera
 * @returns {Map<string, Body>}
 */
export function bodiesOf(robots, poseOf, camera) {
  const placed = robots.filter((robot) => robot.pose.length === 3);
  return new Map(
    placed.map((robot) => {
      const pose = poseOf(robot);
      const radius = Math.max((robot.radius || USUAL_RADIUS) * camera.scale, LEAST_RADIUS);
      return [robot.name, { robot, pixel: camera.toScreen(pose), yaw: pose[2], radius }];
    }),
  );
}

/**
 * @param {Pen} pen
 * @param {FleetView} view
 * @param {Map<string, Body>} bodies
 * @param {string} selected A robot's name.
 */
export function drawFleet(pen, view, bodies, selected) {
  const all = [...bodies.values()];
  const inSight = all.filter((body) => pen.camera.shows(body.pixel, body.radius + 60));
  pen.shapes(view.unmapped, { fill: "#e9dcc8", stroke: AMBER, dashes: [4, 3] });
  drawLinks(pen, view.links, bodies);
  for (const order of view.orders.listed) drawOrder(pen, order);
  for (const body of all) drawPlan(pen, body, body.robot.name === selected);
  const sightings = inSight.flatMap((body) => body.robot.sightings);
  pen.crosses(
    sightings.map((point) => pen.camera.toScreen(point)),
    4,
    { stroke: RED, width: 1.5 },
  );
  if (view.target.length) {
    const pixel = pen.camera.toScreen(view.target);
    pen.polygon(pixel, 8, 5, Math.PI / 2, { fill: RED });
    pen.label("target", [pixel[0], pixel[1] + 22], RED);
  }
  for (const body of inSight) drawBody(pen, body, body.robot.name === selected);
  for (const body of all) {
    for (const name of body.robot.waiting_for) drawWait(pen, body, bodies.get(name));
  }
  // Where there is no room for every label, those that matter most come first.
  const rank = (/** @type {Body} */ { robot }) =>
    robot.name === selected ? 0 : colourOf(robot.state) === RED ? 1 : 2;
  for (const { robot, pixel, radius } of inSight.sort((a, b) => rank(a) - rank(b))) {
    const text = robot.state === "driving" ? robot.name : `${robot.name}: ${robot.state}`;
    pen.label(text, [pixel[0], pixel[1] - radius - 7], INK);
  }
}

/**
 * @param {Pen} pen
 * @param {string[][]} links
 * @param {Map<string, Body>} bodies
 */
function drawLinks(pen, links, bodies) {
  const ends = links.map((link) => link.flatMap((name) => bodies.get(name) ?? []));
  const lines = ends.filter((pair) => pair.length === 2).map((pair) => pair.map((b) => b.pixel));
  pen.lines(lines, { stroke: "#8a95a3", dashes: [2, 4] });
}

/**
 * @param {Pen} pen
 * @param {Order} order
 */
function drawOrder(pen, { state, stops }) {
  if (!OPEN.has(state)) return;
  stops.forEach((stop, index) => {
    const isPickup = index < stops.length - 1;
    if (isPickup && state === "carried") return;
    const [left, top] = pen.camera.toScreen(stop);
    const style = { fill: isPickup ? PURPLE : "white", stroke: PURPLE, width: 1.5 };
    pen.polygon(
      [left + (isPickup ? -14 : 14), top],
      6,
      3,
      (isPickup ? 1 : -1) * (Math.PI / 2),
      style,
    );
  });
}

/**
 * @param {Pen} pen
 * @param {Body} body
 * @param {boolean} isSelected
 */
function drawPlan(pen, { robot, pixel }, isSelected) {
  const stroke = colourOf(robot.state);
  const way = [pixel, ...robot.plan.map((corner) => pen.camera.toScreen(corner))];
  if (way.length > 1) pen.lines([way], { stroke, width: isSelected ? 3 : 1.5 });
  if (!robot.goal.length) return;
  const goal = pen.camera.toScreen(robot.goal);
  if (isSelected) pen.lines([[way[way.length - 1], goal]], { stroke, dashes: [8, 5] });
  pen.circle(goal, 7, { stroke, width: 1.5 });
  pen.circle(goal, 2.5, { fill: stroke });
}

/**
 * @param {Pen} pen
 * @param {Body} body
 * @param {boolean} isSelected
 */
function drawBody(pen, { robot, pixel, yaw, radius }, isSelected) {
  if (isSelected) pen.circle(pixel, radius + 4, { stroke: INK, width: 2 });
  if (robot.state === "silent") {
    pen.circle(pixel, radius, { fill: "#e4e7eb", stroke: GREY, width: 1.5, dashes: [3, 3] });
    pen.crosses([pixel], 0.7 * radius, { stroke: RED, width: 2 });
    return;
  }
  pen.circle(pixel, radius, { fill: colourOf(robot.state) });
  const arrow = [
    [0.85, 0],
    [0.7, 2.4],
    [0.2, Math.PI],
    [0.7, -2.4],
  ];
  const corners = arrow.map(([share, turn]) => towards(pixel, share * radius, yaw + turn));
  if (robot.state !== "fixed") pen.lines([corners], { fill: "white" }, true);
  if (robot.is_loaded) {
    const style = { fill: PURPLE, stroke: "white" };
    pen.polygon(towards(pixel, radius, -Math.PI / 4), 4 + radius / 5, 4, Math.PI / 4, style);
  }
}

/**
 * @param {Pen} pen
 * @param {Body} body
 * @param {Body | undefined} awaited
 */
function drawWait(pen, body, awaited) {
  if (!awaited) return;
  const angle = Math.atan2(body.pixel[1] - awaited.pixel[1], awaited.pixel[0] - body.pixel[0]);
  const head = towards(awaited.pixel, -awaited.radius - 7, angle);
  pen.lines([[towards(body.pixel, body.radius, angle), head]], { stroke: AMBER, width: 3 });
  pen.polygon(head, 7, 3, angle, { fill: AMBER, stroke: "white" });
}
