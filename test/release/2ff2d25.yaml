# What commit 2ff2d25 offered. Never edit it. A `*` marks a keyword-only argument.
names: [InputError, Map, Mixture, Result, Rival, localize, read_cloud, register]
signatures:
  localize: [site_map, scan, '*max_tilt_deg', '*up', '*near', '*prove_unique', '*epsilon', '*time_limit',
    '*min_score', '*backend', '*threads', '*cancel']
  register: [target, source, '*mixture', '*components', '*bound', '*batch_init', '*refine', '*epsilon',
    '*time_limit', '*backend', '*threads', '*cancel']
  read_cloud: [path]
  Mixture: [means, variances, weights]
  Result: [status, pose, score, gap, certified, unique, rivals, seconds, covariance, message, backend,
    proven_within, searched_up, searched_tilt_deg, confidence, unmapped, contradicted]
  Rival: [pose, score]
  Map.build: [points, '*resolution', '*up']
  Map.from_mixture: [mixture]
  Map.load: [path]
  Map.save: [self, path]
members:
  Map: [build, from_mixture, load, points, resolution, save]
fields:
  Mixture: [means, variances, weights]
  Result: [status, pose, score, gap, certified, unique, rivals, seconds, covariance, message, backend,
    proven_within, searched_up, searched_tilt_deg, confidence, unmapped, contradicted]
  Rival: [pose, score]
flags:
  map: [-o, --output, --resolution, --up, --level, --plot]
  evaluate: [--places, --range, --fov, --height, --map-error, --time-limit, --headings, --backend, --threads,
    --plot, --json]
  localize: [--max-tilt, --up, --near, --prove-unique, --min-score, --epsilon, --time-limit, --backend,
    --threads, --plot, --json]
  register: [--mixture, --components, --bound, --no-batch-init, --no-refine, --epsilon, --time-limit,
    --backend, --threads, --plot, --json]
  replay: [-o, --output, --topic, --plot, -p, --param]
  play: [--rate, --loop, --without-localizer, --ros-args]
  info: [--json]
  gpu: []
  demo: [-o, --output, --sensor]
parameters: [map, autostart, extra_scan_topics, global_frame_id, odom_frame_id, base_frame_id, tf_broadcast,
  transform_tolerance, planar, max_tilt_deg, epsilon, time_limit, min_score, prove_unique, backend, threads,
  min_range, gather_time, deskew, set_initial_pose, initial_pose.x, initial_pose.y, initial_pose.z, initial_pose.yaw]
subscriptions: {points: sensor_msgs/msg/PointCloud2, scan: sensor_msgs/msg/LaserScan, /tf: tf2_msgs/msg/TFMessage,
  /tf_static: tf2_msgs/msg/TFMessage, odom: nav_msgs/msg/Odometry, imu: sensor_msgs/msg/Imu, initialpose: geometry_msgs/msg/PoseWithCovarianceStamped}
publications: {~/pose: geometry_msgs/msg/PoseWithCovarianceStamped, amcl_pose: geometry_msgs/msg/PoseWithCovarianceStamped,
  ~/localized: std_msgs/msg/Bool, /tf: tf2_msgs/msg/TFMessage, ~/candidates: geometry_msgs/msg/PoseArray,
  ~/map: sensor_msgs/msg/PointCloud2, ~/aligned_points: sensor_msgs/msg/PointCloud2, /diagnostics: diagnostic_msgs/msg/DiagnosticArray}
services: {~/relocalize: std_srvs/srv/Trigger, reinitialize_global_localization: std_srvs/srv/Empty}
diagnostics_keys: [state, searching, map, scan_topic, sensors, deskewed, score, confidence, unmapped,
  contradicted, tracking_seconds, last_search, search_seconds, backend, gap, certified, unique, proven_within]
result_keys: [scan, status, pose, score, gap, certified, unique, rivals, seconds, covariance, message,
  confidence, unmapped, contradicted, proven_within, searched_up, searched_tilt_deg]
rival_keys: [pose, score]
evaluate_keys: [outcome, scans, failed, pose, lookalikes, message]
info_keys:
  map: [kind, format_version, resolution, components, dense_components, min, max, up, flat]
  cloud: [kind, format, files, points, min, max, units, fields]
  bag: [kind, format, start, seconds, messages, topics]
  grid: [kind, width, height, cell, origin, free, occupied, unknown, min, max]
topic_keys: [name, type, count, latched, frame, points, fields]
launch_arguments: [map, points, scan, imu, odom, bag, rviz, params_file, namespace, use_sim_time]
nav2_launch_arguments: [map, site_map, points, scan, params_file, namespace, use_sim_time, autostart,
  use_respawn, use_composition, log_level]
