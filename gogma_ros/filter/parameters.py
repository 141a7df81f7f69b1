"""The model's parameters. They hold for every site and sensor, so users set none of them.

Lengths in *sigmas* are those of the map's dense mixture, 0.45 of its resolution. Log odds are in nats.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The motion model.
    odometry_metres: float = 0.07  # per root of metres and radians driven: poor wheels, until measured
    odometry_radians: float = 0.1  # likewise
    odometry_bias: float = 1.5  # on the measured noise, since part of it adds up instead of averaging out
    odometry_memory: float = 30.0  # metres and radians over which it is measured; floors change
    unmeasured_metres: float = 1.0  # per root second, with no odometry: a walking robot that stops
    unmeasured_radians: float = 0.5  # likewise
    max_speed: float = 50.0  # m/s; odometry that claims more has been reset
    tails: float = 6.0  # degrees of freedom of the prior, a Student's t, since wheels slip

    # When a scan is worth a full update, or a search.
    update_metres: float = 0.25  # as AMCL's update_min_d
    update_radians: float = 0.2  # and update_min_a
    update_overlap: float = 0.75  # or when less than this share of it lies on the last one
    longest_wait: float = 4.0  # seconds between the searches of a lost robot

    # What is remembered.
    keyframe_sigmas: float = 18.0  # driven between keyframes: 1.2 m for a laser
    keyframe_radians: float = 0.7  # or turned: half of a narrow view
    keyframes: int = 16  # about 20 m, enough to tell one corridor from the next
    hypotheses: int = 12  # each costs an alignment at every update
    prune: float = 15.0  # log odds behind the leader from which a hypothesis does not come back

    # The sensor model.
    cell: float = 7.0  # sigmas; returns closer together than this say the same thing
    patch: float = 16.0  # sigmas; patches this far apart fit or fail independently
    clearance: float = 3.0  # sigmas that a ray must end beyond a surface to have passed through it
    independent_cells: float = 50.0  # more share their errors, so they count as the root of their number
    hit: float = 0.25  # log likelihood ratio of a cell of wall that is hit: wrong poses hit many too
    weakest_hit: float = 0.6  # and further, if it faces the way that fewest do
    behind: float = -0.4  # of a return behind a mapped surface; one that is blocked counts for nothing
    beyond: float = -0.3  # of a return where a grid is unknown
    through: float = -0.4  # of a mapped surface seen through: doors open, and pallets go
    strays: float = 0.004  # the share of returns added to both sides of a ratio, so that a few decide nothing
    stray_misses: float = 0.05  # the share of cells by which identical places can differ
    stray_rays: float = 0.03  # the share that may pass through the map at a right pose, as at glass
    full_fit: float = 25.0  # log likelihood of a scan that fits in full, against the prior's pull
    patch_error: float = 0.3  # sigmas by which the patch of map that a scan covers may be displaced
    slack: float = 0.1  # the share of its score that a scan may lose to odometry, between blurred walls
    discontinuity: float = 0.25  # seen through for each seen again, from which two scans are of two places

    # Log odds between two poses, rounded from a regression on which of a scan's candidates is right.
    # `calibrate` leaves them alone, since its trials depend on them.
    hit_weights: tuple[float, ...] = (0.55, 0.9, 1.0)  # of the weakest hits, contrast and breadth
    miss_weights: tuple[float, ...] = (4.6, 0.7, 1.5)  # of e times the cells missed, seen through and beyond

    # The decision.
    sure: float = 0.9  # the confidence from which a pose is accepted
    twins: float = 0.02  # the share of unmapped places just like a mapped one, which no scan can rule out
    lone_lead: float = 3.0  # log odds over a chance fit, for each unit of breadth
    poor_score: float = 0.5  # below it, most of a scan is off the map
    given: float = 5.0  # log odds by which a pose that was given, or tracked before, beats its twins
    unconfirmed: float = 2.0  # instead, until a scan has been weighed or after a jump that odometry missed
    unbroken: float = 20.0  # the most log odds of a track; a kidnap must be able to overcome them

    # The confidence's logistic weights, as `python -m benchmarks.sites.calibrate` fits and prints them.
    laser_weights: tuple[float, ...] = (-1.47, -0.31, 2.93, 2.56, 0.46, -2.0, -3.03)
    lidar_weights: tuple[float, ...] = (1.12, 0.91, -0.02, 1.01, 0.29, -1.93, -3.57)


PARAMETERS = Parameters()
