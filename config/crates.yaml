# Two corridors, a crate in the shorter one that is on no map, and somebody who walks about.
# ada finds the crate and takes the other corridor. bob sets off later, and never goes near it.
#
#   dpda drive crates --once
#   dpda gazebo crates --once
obstacles:
  - polygon: [[-0.2, -0.2], [10.2, -0.2], [10.2, 0], [-0.2, 0]]
  - polygon: [[-0.2, 4.5], [10.2, 4.5], [10.2, 4.7], [-0.2, 4.7]]
  - polygon: [[-0.2, 0], [0, 0], [0, 4.5], [-0.2, 4.5]]
  - polygon: [[10, 0], [10.2, 0], [10.2, 4.5], [10, 4.5]]
  - polygon: [[2.5, 1.2], [7.5, 1.2], [7.5, 3.3], [2.5, 3.3]]
robot: {radius: 0.2, scan_topic: scan}
agents:
  ada: {robot: {origin: [1.5, 0.6], destination: [9.3, 0.6]}}
  bob: {robot: {origin: [0.6, 1.8]}}
events:
  - {at: 15, agent: bob, destination: [8.3, 0.6]}
unmapped:
  - polygon: [[6, 0.2], [6.6, 0.2], [6.6, 1], [6, 1]]
  - {circle: [9.5, 4, 0.25], path: [[9.5, 2.2]], speed: 0.7}
