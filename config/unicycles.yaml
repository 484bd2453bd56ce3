# Unicycles plan their paths by nonlinear MPC, and keep a formation. It needs CasADi.
problem: unicycles
agents: 4
network: {topology: ring}
