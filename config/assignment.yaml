# Each robot gets a task of its own, with the least travel in all.
problem: assignment
agents: 6
network: {topology: ring}
robot: {position: position, goal: goal, radius: 0.17, solver_tolerance: 1e-3}
