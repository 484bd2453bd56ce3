"""What DPDA-A needs for smooth problems that are not convex: local steps, curvatures and a course.

The links, the acceleration and the protocol are those of convex problems.
"""
