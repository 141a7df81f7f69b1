// The score of a pose with its gradient, and local alignment by damped Gauss-Newton steps.
#pragma once
#include "mixture.h"

struct AlignOptions {
  float reach;      // components farther than this are left out, which can only lower a score
  float tolerance;  // stop when a step promises less gain than this
  int iterations;
};

// In the order shift x y z, turn x y z, with turns about the pose's own position.
struct Linearization {
  float score;
  float gradient[6];
  float curvature[6][6];
  float scale[6];  // the curvature if every point were pinned on all sides
};

GOGMA_FN Linearization linearize(const Target& target, const Source& source, const Pose& pose, float reach) {
  Linearization sum = {};
  for (int i = 0; i < source.count; ++i) {
    const Vec q = rotated(pose, Vec{source.x[i], source.y[i], source.z[i]});
    const Sample f = sample<false>(target, q + pose.shift, reach);
    if (!(f.value > 1e-12f)) continue;
    const float weight = source.weight[i];
    const Vec motion[6] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, -q.z, q.y}, {q.z, 0, -q.x}, {-q.y, q.x, 0}};
    sum.score += weight * f.value;
    for (int a = 0; a < 6; ++a) {
      // The curvature of -log F, times F: stiff across a surface and free along it, at any distance.
      const Vec& m = motion[a];
      const float slope = dot(f.slope, m);
      const Vec spread = {dot(f.spread[0], m), dot(f.spread[1], m), dot(f.spread[2], m)};
      const Vec force = f.stiffness * m + -1.0f * spread + (slope / f.value) * f.slope;
      sum.gradient[a] += weight * slope;
      sum.scale[a] += weight * f.stiffness * dot(m, m);
      for (int b = 0; b <= a; ++b) sum.curvature[a][b] += weight * dot(force, motion[b]);
    }
  }
  return sum;
}

// Cholesky on the lower triangle. False when the damped curvature is not positive.
GOGMA_FN bool solve_step(const Linearization& at, float damping, float* step) {
  float factor[6][6];
  // A collinear source has no extent about one axis, and must still get a step.
  const float least = 1e-4f * (at.scale[3] + at.scale[4] + at.scale[5]) + 1e-20f;
  for (int a = 0; a < 6; ++a) {
    step[a] = at.gradient[a];
    for (int b = 0; b <= a; ++b) {
      float rest = at.curvature[a][b] + (a == b ? damping * (at.scale[a] + (a < 3 ? 0 : least)) : 0);
      for (int c = 0; c < b; ++c) rest -= factor[a][c] * factor[b][c];
      if (a == b && !(rest > 0)) return false;
      factor[a][b] = a == b ? sqrtf(rest) : rest / factor[b][b];
      step[a] = a == b ? step[a] / factor[a][a] : step[a] - factor[a][b] * step[b];
    }
  }
  for (int a = 5; a >= 0; --a) {
    for (int b = a + 1; b < 6; ++b) step[a] -= factor[b][a] * step[b];
    step[a] /= factor[a][a];
  }
  return true;
}

// Climbs from `pose` to a local maximum of the score, and returns that score. It never falls.
// `source` is a Source, or on a GPU one that a block of threads shares.
template <class Moving>
GOGMA_FN float align(const Target& target, const Moving& source, const AlignOptions& options, Pose& pose) {
  Linearization at = linearize(target, source, pose, options.reach);
  float damping = 0.02f;
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    float step[6], promised = 0;
    if (!solve_step(at, damping, step)) {
      damping *= 5;
      continue;
    }
    for (int a = 0; a < 6; ++a) promised += 0.5f * step[a] * at.gradient[a];
    if (!(promised > options.tolerance)) break;
    const Pose trial = moved(pose, {step[0], step[1], step[2]}, {step[3], step[4], step[5]});
    const Linearization there = linearize(target, source, trial, options.reach);
    if (there.score > at.score) {
      pose = trial, at = there;
      damping = larger(damping / 3, 0.002f);
    } else {
      damping *= 8;
    }
  }
  return at.score;
}
