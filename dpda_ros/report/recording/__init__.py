"""Recordings of drives: MCAP files that are ROS 2 bags. None of this needs ROS."""
