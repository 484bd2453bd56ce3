# Parameters of the node /<agent>/dpda. Each one that is set here overrides the robot's folder.
#   ros2 launch dpda_ros agent.launch.py folder:=ada params_file:=agent_params.yaml
/**/dpda:
  ros__parameters:
    # With false, the node waits for `ros2 lifecycle set` to configure and activate it.
    autostart: true

    # The only one that can be set while running. A link needs both ends to list each other.
    # neighbors: [bob, cy]

    # algorithm: auto
    # tolerance: 1.0e-6
    # peer_timeout: 3.0       # seconds of silence after which a robot counts as gone
    # estimate_rate: 0        # how many times a second the latest iterate is published

    # discovery: auto         # auto, zeroconf or dds
    # hosts: [ada.lan, bob.lan]
    # degree: 4               # the most neighbours that a robot picks by itself
    # data_topics: true       # false keeps the network from changing this robot's data
