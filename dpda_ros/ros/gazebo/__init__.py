"""Gazebo: its world and models, and their connection to ROS."""
