// Numbers and places as people read and write them.

// Metres within which a point goes by the name of a place.
const AT_PLACE = 0.01;

/** @param {number} seconds */
export function clock(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const rest = `${whole % 60}`.padStart(2, "0");
  return hours ? `${hours}:${`${minutes}`.padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** @param {Iterable<[string, number]>} counts */
export const counted = (counts) => [...counts].map(([word, n]) => `${n} ${word}`).join(", ");

/** The names of a floor's places, by their points. */
export class PlaceNames {
  /** @type {Map<string, string>} */
  #byPoint = new Map();
  /** @type {Set<string>} */
  #names = new Set();

  /** @param {Record<string, Numbers>} places */
  set(places) {
    this.#byPoint.clear();
    this.#names = new Set(Object.keys(places));
    for (const [name, point] of Object.entries(places)) this.#byPoint.set(keyOf(point), name);
  }

  /** @param {Numbers} point */
  describe(point) {
    return this.#byPoint.get(keyOf(point)) ?? `(${point[0].toFixed(2)}, ${point[1].toFixed(2)})`;
  }

  /**
   * The numbers in a text such as "2, 3". Any other is a name, which the server checks.
   * @param {string} text
   */
  parse(text) {
    const name = text.trim();
    const inner = name.replace(/^[[(]|[\])]$/g, "").trim();
    // In "1,5 2" the comma may be a decimal mark, so the two kinds of separator must not be mixed.
    const words = inner.includes(",") ? inner.split(",") : inner.split(/\s+/);
    const isUneven = /,\s/.test(inner) && /,\S/.test(inner);
    const numbers = words.map((word) => (word.trim() ? Number(word) : Number.NaN));
    const isPoint = numbers.length > 1 && numbers.every(Number.isFinite) && !isUneven;
    return isPoint && !this.#names.has(name) ? numbers : name;
  }
}

/** @param {Numbers} point */
function keyOf(point) {
  return `${Math.round(point[0] / AT_PLACE)} ${Math.round(point[1] / AT_PLACE)}`;
}
