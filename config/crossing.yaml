# Robots swap places across a circle, and never touch.
problem: crossing
agents: 8
network: {topology: small_world}
robot:
  position: position
  goal: goal
  kinematics: holonomic
  radius: 0.2
  max_speed: 0.5
  solver_tolerance: 1e-3
