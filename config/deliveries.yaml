# For dpda drive: five robots share out orders, and take them from the shelves to two docks.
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
robot: {radius: 0.22, capacity: 2, handling_time: 2}
agents:
  agent_0: {robot: {home: [9, 11]}}
  agent_1: {robot: {home: [11, 11]}}
  agent_2: {robot: {home: [13, 11], skills: [cold]}}
  agent_3: {robot: {home: [11, 1]}}
  agent_4: {robot: {home: [13, 1], skills: [cold]}}
orders: {file: deliveries.csv}
