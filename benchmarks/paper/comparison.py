"""ICP, CPD, Go-ICP and this package on the same cases."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import Scan, error_of, heading, read_model, read_scans, row, within
from benchmarks.paper.accuracy import INLIER_LIMITS
from benchmarks.paper.baselines import cpd, go_icp, icp, ours
from benchmarks.paper.isoi import some_rotations
from gogma_ros.geometry import Array
from gogma_ros.registration.searches import PaperFrame

Method = Callable[[Array, Array], Array | None]
Case = tuple[Array, Scan, Array]  # a target, a scan, and the rotation that the scan needs
_DRAGON_LIMITS = (0.02, 10), (0.01, 5), (0.008, 2.7)
_LEAST_CASES, _GO_ICP_PAIRS = 24, 5


def baselines(args: Namespace) -> None:
    """The first rows show that each is called correctly: the dragon on a turned copy of itself."""
    model = read_model(args.dragon)
    columns = "runs", "no pose", "m, mean", "degrees, mean", "coarse", "medium", "fine", "CPU s, mean"
    heading("Baselines", "data", "method", *columns)
    for name, method in _methods(args, is_object=True).items():
        turn = Rotation.from_rotvec(
            np.radians(20 if name in ("ICP", "CPD") else 140) * np.array([0.6, -0.48, 0.64])
        )
        copy = model, Scan(model, model.mean(axis=0)), turn.as_matrix()
        row("a copy", name, *_scored(method, [copy], _DRAGON_LIMITS))

    sets = [(args.dragon, [(model, scan) for scan in read_scans(args.dragon, about_centroid=True)])]
    for folder in args.pairs:
        scans = read_scans(folder, about_centroid=False)
        sets.append((folder, [(target.points, scan) for target, scan in pairwise(scans)]))
    for folder, pairs in sets:
        is_object = folder is args.dragon
        for name, method in _methods(args, is_object=is_object).items():
            count = args.rotations or math.ceil(_LEAST_CASES / len(pairs))
            cases = [
                (target, scan, rotation)
                for number, (target, scan) in enumerate(pairs)
                for rotation in some_rotations(count, count * number)
            ]
            if (
                name == "Go-ICP" and not args.rotations
            ):  # too slow for more than the first case of a few pairs
                cases = cases[:: count * math.ceil(len(pairs) / _GO_ICP_PAIRS)]
            row(folder.name, name, *_scored(method, cases, _DRAGON_LIMITS if is_object else INLIER_LIMITS))


def _methods(args: Namespace, *, is_object: bool) -> dict[str, Method]:
    methods: dict[str, Method] = {"ours": ours, "ICP": icp, "CPD": cpd}
    if args.go_icp:
        # Its authors' setting for an object, and the GOGMA paper's for scans that overlap in part.
        points, epsilon = (1000, 1e-3) if is_object else (50, 1e-4)
        methods["Go-ICP"] = partial(
            go_icp, program=args.go_icp, points=points, epsilon=epsilon, patience=args.patience
        )
    return methods


def _scored(method: Method, cases: list[Case], limits: tuple[tuple[float, float], ...]) -> list[object]:
    start = sum(os.times()[:4])  # with the children's
    errors = [error for case in cases if (error := _error(method, *case)) is not None]
    seconds = (sum(os.times()[:4]) - start) / len(cases)
    means = [f"{mean:.3g}" for mean in np.mean(errors, axis=0)] if errors else ["", ""]
    rates = [f"{within(errors, *each) / len(cases):.0%}" for each in limits]
    return [len(cases), len(cases) - len(errors), *means, *rates, f"{seconds:.2f}"]


def _error(method: Method, target: Array, scan: Scan, rotation: Array) -> tuple[float, float] | None:
    """As in the paper, the boxes are centred and scaled together. Points come in random order, to be cut."""
    source, truth = scan.turned(rotation)
    frame = PaperFrame.of(*(np.quantile(cloud, [0.001, 0.999], axis=0) for cloud in (target, source)))
    shuffled = np.random.default_rng(0).permutation
    pose = method(
        shuffled(target - frame.target_middle) / frame.scale,
        shuffled(source - frame.source_middle) / frame.scale,
    )
    return None if pose is None else error_of(frame.unframed(pose[None])[0], truth)
