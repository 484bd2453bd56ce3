"""Close the loop on ROS: poses go into the problems, and robots drive to the answers."""
