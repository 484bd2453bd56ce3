# Unicycles plan their paths by nonlinear MPC, and keep a formation. It needs CasADi.
problem: unicycles
agents: 4
network: {topology: ring}
robot: {position: position, heading: heading, goal: goal, radius: 0.17, solver_tolerance: 1e-3}
