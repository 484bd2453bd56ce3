# Robots agree on where to form a ring, each within its own reach.
problem: formation
agents: 6
# `dpda run` uses the ring. `dpda drive` links the robots that are within 7 m of each other.
network: {topology: ring, range: 7}
robot: {position: position, goal: goal, radius: 0.17, solver_tolerance: 1e-3}
