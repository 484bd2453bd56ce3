# Each robot gets a task of its own among shelves, and finds its way there.
problem: warehouse
agents: 6
network: {topology: ring}
robot: {position: position, goal: goal, radius: 0.2, solver_tolerance: 1e-3}
obstacles:
  - {polygon: [[1.5, 2.7], [4.4, 2.7], [4.4, 3.3], [1.5, 3.3]]}
  - {polygon: [[5.6, 2.7], [8.5, 2.7], [8.5, 3.3], [5.6, 3.3]]}
  - {polygon: [[1.5, 4.7], [4.4, 4.7], [4.4, 5.3], [1.5, 5.3]]}
  - {polygon: [[5.6, 4.7], [8.5, 4.7], [8.5, 5.3], [5.6, 5.3]]}
  - {polygon: [[1.5, 6.7], [8.5, 6.7], [8.5, 7.3], [1.5, 7.3]]}
  - {circle: [5, 1.2, 0.25]}    # a pillar
