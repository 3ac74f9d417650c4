"""Asks the robot's controller what to do, in three situations. It imports robot.py from the current folder."""

import sys

sys.path.insert(0, ".")
from robot import Controller

controller = Controller()
for dark, features in [
    (False, ["Sensor.Camera", "Drive.Slow"]),
    (True, ["Sensor.Camera", "Drive.Slow"]),
    (True, ["Sensor.Lidar", "Drive.Fast"]),
]:
    choice = controller.decide({"dark": dark, "position": 3, "stuck": False, "features": features})
    print(f"dark={dark} {features}: activate {choice['activate']}, deactivate {choice['deactivate']}")
