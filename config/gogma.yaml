# Every parameter of gogma_node, at its default. Copy this file, keep the lines that you change, and give it
# as `params_file:=`. docs/ros-reference.md has the ranges. Most can be set while running.

# `/**` matches the node in any namespace. In a file shared with other nodes, write `/**/gogma:`.
/**:
  ros__parameters:
    # The map comes from the launch argument `map:=`, or else from the topic `map`.

    # False waits for a lifecycle manager, such as Nav2's, to configure and activate the node.
    autostart: true

    # Frames (REP-105). With no odom frame, the node publishes map to base.
    global_frame_id: map
    odom_frame_id: odom
    # With no TF at all, name the scans' own frame here.
    base_frame_id: base_link
    # False leaves /tf to another node, such as a filter that fuses ~/pose.
    tf_broadcast: true
    # Seconds by which map to odom is post-dated, so that it can be looked up at the present time.
    transform_tolerance: 0.5
    # True publishes only x, y and yaw, as Nav2's costmaps need. A flat map always does.
    planar: false

    # Further sensors to join with the one on `points` or `scan`, such as [/back/points].
    extra_scan_topics: ""
    # Metres within which returns are the robot's own body. Negative is 1 for a 3D LiDAR, and 0 for a laser.
    min_range: -1.0
    # In a flat map and with no laser, a 3D LiDAR is cut to this band, in metres above base_frame_id.
    min_height: 0.2
    max_height: 1.5
    # Undoes the motion during a sweep, for each sensor whose sweeps then fit better.
    deskew: true
    # Seconds of scans to join by odometry. Try 1.0 for a sparse or narrow sensor.
    gather_time: 0.0

    # While scans say too little, odometry carries the pose until it is uncertain by this many metres.
    # 0 publishes only poses that a scan has confirmed.
    max_sigma: 1.5

    # True starts from this pose, in metres and radians, unless the first scan contradicts it.
    set_initial_pose: false
    initial_pose: {x: 0.0, y: 0.0, z: 0.0, yaw: 0.0}
    # A file that keeps the last pose over a restart, such as ~/.ros/gogma_pose.json. It beats initial_pose.
    pose_file: ""

    # Degrees by which "up" (from the IMU, else odometry, else the base) may be off. 180 is any rotation.
    max_tilt_deg: 10.0
    # A search is certified once no pose can score more than this above the best one.
    epsilon: 0.1
    # Seconds that one search may take.
    time_limit: 20.0
    # The lowest score to accept. A scan that lies wholly on the map scores about 1.
    min_score: 0.1
    # True searches on until no distant pose can come close. It takes longer.
    prove_unique: false

    # auto takes a GPU when CuPy finds one; cpu and cuda insist.
    backend: auto
    # CPU threads for searching and tracking. 0 is all cores.
    threads: 0
