"""How a robot finds its pose, decides to drive, and steers. No ROS, no I/O and no clock."""
