# Chargers that are either on or off share one grid limit over a night.
problem: switched_charging
agents: 8
network: {topology: ring}
