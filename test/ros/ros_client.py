"""A plain rclpy program that uses only the documented names, and spins nodes for a test."""

import json
import threading

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from real_nodes import PATIENCE, wait_until
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from dpda_ros.ros.internals import guard_shutdown

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Client:
    def __init__(self):
        self.context = rclpy.Context()
        self.context.init(args=[])
        guard_shutdown(self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._nodes, self._publishers = [], {}
        self.node = self.add(rclpy.create_node("client", context=self.context))
        self._is_open = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def add(self, node):
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def close(self):
        self._is_open = False
        self._thread.join()
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()
        self.context.try_shutdown()

    def collect(self, kind, topic, convert=lambda message: message, qos=LATCHED):
        """A list that grows with each message."""
        seen = []
        self.node.create_subscription(kind, topic, lambda m: seen.append(convert(m)), qos)
        return seen

    def statuses(self, agent):
        return self.collect(String, f"/{agent}/dpda/status", lambda m: json.loads(m.data))

    def solutions(self, agent, variable):
        def shaped(message):
            return np.reshape(message.data, [axis.size for axis in message.layout.dim])

        return self.collect(Float64MultiArray, f"/{agent}/dpda/solution/{variable}", shaped)

    def diagnostics(self):
        return self.collect(DiagnosticArray, "/diagnostics", lambda m: m.status[0], qos=100)

    def send(self, agent, field, numbers, shape=()):
        topic = f"/{agent}/dpda/data/{field}"
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(Float64MultiArray, topic, 10)
            wait_until(self._publishers[topic].get_subscription_count, f"reader of {topic}")
        message = Float64MultiArray(data=[float(number) for number in numbers])
        message.layout.dim = [MultiArrayDimension(size=size) for size in shape]
        self._publishers[topic].publish(message)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        assert client.wait_for_service(PATIENCE)
        future = client.call_async(kind.Request(**request))
        wait_until(future.done, f"reply from {service}")
        return future.result()

    def _spin(self):
        while self._is_open:
            self._executor.spin_once(timeout_sec=0.05)


def await_status(statuses, status, team_size):
    def is_there():
        return statuses and (statuses[-1]["status"], statuses[-1]["team_size"]) == wanted

    wanted = (status, team_size)
    wait_until(is_there, lambda: f"{wanted} after {statuses[-3:]}")
    return statuses[-1]
