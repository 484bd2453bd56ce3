// What the server sends. The views repeat report/view/records.py, which explains each field.

/** A point is [x, y] in metres, and a pose has its yaw too. An empty one means none. */
type Numbers = number[];

interface Shapes {
  circles: Numbers[];
  polygons: Numbers[][];
}

interface GridMap {
  origin: Numbers;
  resolution: number;
  cells: Numbers;
}

interface Floor {
  version: number;
  title: string;
  shapes: Shapes;
  places: Record<string, Numbers>;
  maps: GridMap[];
}

interface Robot {
  name: string;
  state: string;
  reason: string;
  waiting_for: string[];
  pose: Numbers;
  radius: number;
  goal: Numbers;
  plan: Numbers[];
  sightings: Numbers[];
  orders: string[];
  is_loaded: boolean;
}

interface Order {
  id: string;
  state: string;
  robot: string;
  reason: string;
  stops: Numbers[];
}

interface Solve {
  status: string;
  reason: string;
  rounds: number;
  tolerance: number;
  history: { rounds: number; residuals: Record<string, number> }[];
  silent_links: string[][];
  objective: string;
  answer: string[][];
}

interface FleetView {
  time: number;
  robots: Robot[];
  links: string[][];
  orders: { counts: Record<string, number>; listed: Order[] };
  solve: Solve;
  unmapped: Shapes;
  target: Numbers;
  notes: string[];
}

interface ActionEntry {
  number: number;
  text: string;
  state: "pending" | "confirmed" | "refused" | "unconfirmed";
  detail: string;
}

interface Live {
  /** Seconds since the server last had news of the team. */
  age: number;
  ending: string;
  /** The actions that are possible. */
  verbs: string[];
  faults: { loss: number; cuts: string[][] } | null;
  actions: ActionEntry[];
}

interface Replay {
  duration: number;
  is_cut_off: boolean;
}

/** It has either `live` or `replay`. */
interface State {
  view: FleetView | null;
  floor: number;
  live?: Live;
  replay?: Replay;
}

/** One line of a list in the side panel. */
interface Row {
  key: string;
  name: string;
  state?: string;
  detail?: string;
  buttons?: { text: string; press: () => void }[];
}

interface Bounds {
  left: number;
  bottom: number;
  right: number;
  top: number;
}
