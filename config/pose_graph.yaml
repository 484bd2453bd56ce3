# Mapping robots fit their positions to one pose graph, and share only where they met.
problem: pose_graph
agents: 4
network: {topology: grid}
# For a planar graph of your own:
# data: {graph: {file: map.g2o}}
