"""The first guess of a problem's sizes and curvatures, at one agent and over the team."""
