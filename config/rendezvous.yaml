# Robots agree on a meeting point that each of them can reach.
problem: rendezvous
agents: 6
network: {topology: ring}
robot: {position: position, goal: meeting_point, radius: 0.17, solver_tolerance: 1e-3}
