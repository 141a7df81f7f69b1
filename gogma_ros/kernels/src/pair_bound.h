// The paper's bounds, which visit every pair of components. Its objective is minimised; the score
// here is its negative, so the paper's lower bound is an upper bound on the score.
#pragma once
#include "pose.h"

// score = sum_ij height_ij exp(-falloff_ij |R x_i + t - y_j|^2)
struct Pairs {
  const Vec* direction;           // of each source mean; any unit vector for one at the origin
  const float* range;             // of each source mean
  const float *x, *y, *z;         // the target's means
  const float *height, *falloff;  // a row for each source component, padded with no height
  int sources, targets, row;
};

// As large as a Cube, with its bound in the same place.
struct PairCube {
  Vec shift, turn;  // the centre, with the rotation as angle times axis
  float centre;     // the score there
  float bound;
};

// What all the children of one depth share.
struct PairSplit {
  int parts;  // along each of the six axes
  float half_shift, half_turn;
  float rho;                        // Lemma 1, and room for rounding
  float cos_beta, sin_beta, chord;  // Lemma 3; the chord is 2 sin(beta / 2)
};

struct PairExpansion {
  Pairs pairs;
  PairSplit split;
  int cap;  // or else the ball
  float threshold;
};

// Theorem 3, for a point `along` the cap's axis and `across` it, from a sphere of radius `range`.
GOGMA_FN Floats cap_distance(Floats along, Floats across_squared, float range, const PairSplit& split) {
  const Floats across = root(across_squared);
  const auto in_cone = along * split.sin_beta >= across * split.cos_beta;
  const Floats a = along - range * split.cos_beta, b = across - range * split.sin_beta;
  const Floats to_centre_or_rim = root(in_cone ? along * along + across_squared : a * a + b * b);
  return in_cone ? magnitude(to_centre_or_rim - range) : to_centre_or_rim;
}

// Corollary 1: fills in the cube's centre score and its bound.
template <bool CAP> GOGMA_FN void bound_pairs(const Pairs& pairs, const PairSplit& split, PairCube& cube) {
  const Pose rotation = rotation_about(cube.turn);
  Floats centre = {}, bound = {};
  for (int i = 0; i < pairs.sources; ++i) {
    const Vec axis = rotated(rotation, pairs.direction[i]);
    const float range = pairs.range[i];
    Floats centre_row = {}, bound_row = {};  // short sums round less
    for (int j = 0; j < pairs.targets; j += LANES) {
      const Triple<Floats> y = {load(pairs.x + j) - cube.shift.x, load(pairs.y + j) - cube.shift.y,
                                load(pairs.z + j) - cube.shift.z};
      const Floats along = dot(axis, y);
      const Floats ax = y.x - along * axis.x, ay = y.y - along * axis.y, az = y.z - along * axis.z;
      const Floats across_squared = ax * ax + ay * ay + az * az;
      const Floats squared = (along - range) * (along - range) + across_squared;
      const Floats distance =
          CAP ? cap_distance(along, across_squared, range, split) : root(squared) - range * split.chord;
      const Floats least = larger(distance - split.rho, Floats{});
      const Floats height = load(pairs.height + i * pairs.row + j), falloff = load(pairs.falloff + i * pairs.row + j);
      centre_row += height * decay(falloff * squared);
      bound_row += height * decay(falloff * least * least);
    }
    centre += centre_row, bound += bound_row;
  }
  cube.centre = total(centre);
  cube.bound = total(bound) * 1.0002f;  // covers the rounding of a thousand terms in each sum
}

GOGMA_FN int children_of(const PairSplit& split) {
  const int cubed = split.parts * split.parts * split.parts;
  return cubed * cubed;
}

GOGMA_FN Vec part_offset(int index, int parts, float half) {
  return {(2 * (index % parts) + 1 - parts) * half, (2 * (index / parts % parts) + 1 - parts) * half,
          (2 * (index / parts / parts) + 1 - parts) * half};
}

// A cube wholly outside the ball of radius pi only repeats rotations that lie inside it.
GOGMA_FN bool meets_pi_ball(const Vec& turn, float half) {
  return length({larger(fabsf(turn.x) - half, 0.0f), larger(fabsf(turn.y) - half, 0.0f),
                 larger(fabsf(turn.z) - half, 0.0f)}) <= 3.1416f;
}

// One unit of work: child `index` of `parent`. True if its bound is above the threshold.
GOGMA_FN bool expand_pair(const PairExpansion& job, const PairCube& parent, int index, PairCube& child) {
  const PairSplit& split = job.split;
  const int cubed = split.parts * split.parts * split.parts;
  child.shift = parent.shift + part_offset(index % cubed, split.parts, split.half_shift);
  child.turn = parent.turn + part_offset(index / cubed, split.parts, split.half_turn);
  if (!meets_pi_ball(child.turn, split.half_turn)) return false;
  if (job.cap)
    bound_pairs<true>(job.pairs, split, child);
  else
    bound_pairs<false>(job.pairs, split, child);
  child.bound = smaller(child.bound, parent.bound);
  return child.bound > job.threshold;
}
