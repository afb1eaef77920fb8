"""A holonomic base that owns /clock, written apart from the plant node to check its frames.

It steps whenever a test waits, and only once the interface has answered the last step, so a busy
machine cannot make a command late.
"""

import math
import time

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_graph import Graph, Watch
from rosgraph_msgs.msg import Clock

from benchmarks.graph import write_preset
from robust_sim_ros.nodes import messages

# As in the preset omni_base.
PERIOD, LAG, MAX_SPEED, MAX_ACCELERATION = 0.02, 0.15, 0.8, 0.5
TIMEOUT = 0.3
FIELD = {"bounds": [-100, -100, 100, 100], "obstacles": []}
_FASTEST = 10
# Wall time that a step waits for its command (s), before and after the interface is in step.
_PATIENCE = 0.25, 5.0


def turned(vector, angle):
    x, y = vector
    return np.array([[x, -y], [y, x]]) @ [math.cos(angle), math.sin(angle)]


class Base(Graph):
    """`tamper` turns each odometry message into a list of those that are really sent."""

    def __init__(self, folder):
        super().__init__(folder)
        self.position, self.velocity = np.zeros((2, 2))
        self.yaw, self.frame, self.twist_frame = 0.0, "map", "child"
        self.time, self.step = 100.0, PERIOD
        self.paused = self.held = False
        # Step without waiting for an answer, as for an interface that is silent.
        self.free_running = False
        # A tick that waits for a fresher state gives no answer.
        self.starving = False
        self.tamper = self.honest
        self.watch = Watch(self)
        self.commands = self.listen(TwistStamped, "cmd_vel")
        self._odom = self.node.create_publisher(Odometry, "odom", 10)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        self._stepped, self._heard = -math.inf, 0

    @staticmethod
    def honest(odometry):
        return [odometry]

    def launch(self, *names, world=FIELD, **parameters):
        """Start these nodes for this base, and return their processes."""
        scenario = write_preset(self.folder, "omni_base", world=world, monitor={"timeout": TIMEOUT})
        parameters = {"clock_timeout": 60, "planner_timeout": 60} | parameters
        parameters |= {"use_sim_time": True, "command_type": "twist_stamped"}
        return [self.start(name, scenario, **parameters) for name in names]

    @property
    def command(self):
        return messages.get_xyz(self.commands[-1].twist.linear)[:2]

    def spin(self):
        self.executor.spin_once(timeout_sec=0.002)
        waited = time.monotonic() - self._stepped
        # A timer starts again when time goes back, so that step gets no answer.
        in_step = self.commands and self.commands[-1].header.stamp.sec <= self.time + 1
        answered, patience = len(self.commands) > self._heard, _PATIENCE[0]
        if in_step and not self.starving:
            patience = _PATIENCE[1]
        patience = PERIOD / 2 if self.free_running else patience
        if not self.paused and waited > (PERIOD / _FASTEST if answered else patience):
            self._advance()

    def drive(self, seconds):
        """Let this much simulated time pass."""
        end = self.time + seconds
        self.wait(lambda: self.time >= end - 1e-9)

    def _advance(self):
        angle = self.yaw if self.twist_frame == "child" else 0.0
        wanted = turned(self.command, angle) if self.commands else np.zeros(2)
        if self.held:
            wanted = self.velocity = np.zeros(2)
        gained = (wanted - self.velocity) * -math.expm1(-self.step / LAG)
        self.position = self.position + wanted * self.step - LAG * gained
        self.velocity = self.velocity + gained
        self.time += self.step
        odometry = Odometry(header=messages.header(self.time, self.frame))
        odometry.child_frame_id = "base_link"
        odometry.pose.pose.orientation = messages.about_z(self.yaw)
        messages.set_xyz(odometry.pose.pose.position, self.position)
        messages.set_xyz(odometry.twist.twist.linear, turned(self.velocity, -angle))
        for message in self.tamper(odometry):
            self._odom.publish(message)
        self._clock.publish(Clock(clock=messages.to_stamp(self.time)))
        self._stepped, self._heard = time.monotonic(), len(self.commands)
