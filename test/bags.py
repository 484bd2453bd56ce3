"""A recording as the `rosbags` library reads it, with the real types' definitions."""

from collections import defaultdict


def read_bag(path):
    """For each topic, the seconds since the start and the message, in the order of time."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    jazzy, topics = get_typestore(Stores.ROS2_JAZZY), defaultdict(list)
    with AnyReader([path]) as reader:
        for connection in reader.connections:
            kind = connection.msgtype
            assert reader.typestore.hash_rihs01(kind) == jazzy.hash_rihs01(kind), kind
        for connection, stamp, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            assert bytes(jazzy.serialize_cdr(message, connection.msgtype)) == bytes(data)
            topics[connection.topic].append(((stamp - reader.start_time) / 1e9, message))
    return dict(topics)


def assert_has_the_topics(topics, names):
    own = {f"/{name}/dpda/{topic}" for name in names for topic in ("robot", "plan", "pose")}
    assert topics.keys() >= {"/map", "/dpda/markers", *own}


def point_of(message):
    return message.pose.position.x, message.pose.position.y
