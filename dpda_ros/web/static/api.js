// Requests to the server. Each carries the secret from the page's address.

const TIMEOUT_MS = 5000;

/** The server has answered, and has said no. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} text
   */
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function request(path, options) {
  const response = await fetch(`api/${path}`, {
    ...options,
    headers: { Authorization: `Bearer ${encodeURIComponent(location.hash.slice(1))}` },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}

/**
 * @param {number} at Seconds into a recording.
 * @returns {Promise<State>}
 */
export async function getState(at) {
  return (await request(`state?at=${at.toFixed(2)}`)).json();
}

/** @returns {Promise<Floor>} */
export async function getFloor() {
  return (await request("floor")).json();
}

/**
 * @param {number} index
 * @param {number} level A pixel stands for 2 ** level cells a side.
 */
export async function getMapImage(index, level) {
  return createImageBitmap(await (await request(`map/${index}/${level}`)).blob());
}

/**
 * @param {string} verb
 * @param {string[]} robots
 * @param {unknown} argument
 */
export async function postAction(verb, robots, argument) {
  await request("action", { method: "POST", body: JSON.stringify({ verb, robots, argument }) });
}
