# Mapping robots fit all their poses to one pose graph, with no guess and no central step.
problem: slam
agents: 4
network: {topology: line}
# For a planar or 3-D graph of your own, whose loop closures may hold false ones:
# data: {graph: {file: map.g2o}, robust: true}
