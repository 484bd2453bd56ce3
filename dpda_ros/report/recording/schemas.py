"""The definitions of the recorded message types, from which tools without ROS decode a bag."""

from __future__ import annotations

_FIELDS = {
    "builtin_interfaces/Time": "int32 sec, uint32 nanosec",
    "builtin_interfaces/Duration": "int32 sec, uint32 nanosec",
    "std_msgs/String": "string data",
    "std_msgs/Header": "builtin_interfaces/Time stamp, string frame_id",
    "std_msgs/ColorRGBA": "float32 r, float32 g, float32 b, float32 a",
    "geometry_msgs/Point": "float64 x, float64 y, float64 z",
    "geometry_msgs/Vector3": "float64 x, float64 y, float64 z",
    "geometry_msgs/Quaternion": "float64 x, float64 y, float64 z, float64 w",
    "geometry_msgs/Pose": "geometry_msgs/Point position, geometry_msgs/Quaternion orientation",
    "geometry_msgs/PoseStamped": "std_msgs/Header header, geometry_msgs/Pose pose",
    "nav_msgs/Path": "std_msgs/Header header, geometry_msgs/PoseStamped[] poses",
    "nav_msgs/MapMetaData": "builtin_interfaces/Time map_load_time, float32 resolution, "
    "uint32 width, uint32 height, geometry_msgs/Pose origin",
    "nav_msgs/OccupancyGrid": "std_msgs/Header header, nav_msgs/MapMetaData info, int8[] data",
    "sensor_msgs/CompressedImage": "std_msgs/Header header, string format, uint8[] data",
    "visualization_msgs/UVCoordinate": "float32 u, float32 v",
    "visualization_msgs/MeshFile": "string filename, uint8[] data",
    "visualization_msgs/Marker": "std_msgs/Header header, string ns, int32 id, int32 type, "
    "int32 action, geometry_msgs/Pose pose, geometry_msgs/Vector3 scale, "
    "std_msgs/ColorRGBA color, builtin_interfaces/Duration lifetime, bool frame_locked, "
    "geometry_msgs/Point[] points, std_msgs/ColorRGBA[] colors, string texture_resource, "
    "sensor_msgs/CompressedImage texture, visualization_msgs/UVCoordinate[] uv_coordinates, "
    "string text, string mesh_resource, visualization_msgs/MeshFile mesh_file, "
    "bool mesh_use_embedded_materials",
    "visualization_msgs/MarkerArray": "visualization_msgs/Marker[] markers",
}


def definition(kind: str) -> str:
    """The `ros2msg` text of a type such as nav_msgs/Path, with all the types that it holds."""
    needed, parts = [kind], []
    for name in needed:
        fields = _FIELDS[name].split(", ")
        for inner in (field.split()[0].removesuffix("[]") for field in fields):
            if inner in _FIELDS and inner not in needed:
                needed.append(inner)
        heading = [] if name == kind else ["=" * 80, f"MSG: {name}"]
        parts += [*heading, *fields]
    return "\n".join(parts) + "\n"
