# Robots estimate a moving target from private noisy measurements, and escort it.
problem: tracking
agents: 5
network: {topology: ring}
robot:
  position: position
  goal: goal
  radius: 0.17
  solver_tolerance: 1e-3
  # The simulated target. With real robots, publish on /<agent>/dpda/data/measurement.
  target: {field: measurement, noise: 0.05, speed: 0.2}
