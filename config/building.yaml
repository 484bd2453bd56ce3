# For dpda drive: six robots run errands between rooms and aisles, with no problem to solve.
map: {file: building.map, resolution: 0.5}
places:
  dock_1: [1.5, 1.5, 3.14]
  dock_2: [1.5, 3.0, 3.14]
  packing: [2.0, 6.0]
  workshop: [2.0, 10.0]
  shelf_1: [10.5, 4.0]
  shelf_2: [15.5, 4.0]
  shelf_3: [10.5, 6.0]
  shelf_4: [15.5, 6.0]
  shelf_5: [10.5, 8.0]
  shelf_6: [15.5, 8.0]
robot: {radius: 0.22}
agents:
  agent_0: {robot: {origin: dock_1, destination: shelf_4}}
  agent_1: {robot: {origin: dock_2, destination: shelf_5}}
  agent_2: {robot: {origin: packing, destination: shelf_2}}
  agent_3: {robot: {origin: shelf_3, destination: packing}}
  agent_4: {robot: {origin: shelf_6, destination: dock_1}}
  agent_5: {robot: {origin: shelf_1, destination: workshop}}
events:
  - {at: 25, agent: agent_3, destination: dock_2}
