"""What a robot makes of its lidar: what it must not touch, and what it must go round."""
