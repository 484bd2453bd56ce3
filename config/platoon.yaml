# Cars each plan a path, and keep a gap to the car ahead.
problem: platoon
agents: 5
network: {topology: line}
