"""One plain base as a program of its own: base_program.py NAME X Y FILE. It logs its true path."""

import sys
import time

from plain_robots import Floor, Robot

if __name__ == "__main__":
    name, x, y, path = sys.argv[1:]
    floor = Floor()
    robot = floor.add(name, Robot(float(x), float(y)))
    with open(path, "w", buffering=1) as log:
        floor.chores.append(lambda: print(time.monotonic(), robot.x, robot.y, file=log))
        try:
            time.sleep(900)
        except KeyboardInterrupt:
            floor.close()
