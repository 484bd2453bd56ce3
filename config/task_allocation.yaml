# Each task goes to one robot, within the robots' capacities. The decisions are yes or no.
problem: task_allocation
agents: 5
network: {topology: ring}
