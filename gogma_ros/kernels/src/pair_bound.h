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

GOGMA_FN Floats square(Floats value) { return value * value; }

// Theorem 3, for a point `along` the cap's axis and `across` it, from a sphere of radius `range`.
GOGMA_FN Floats cap_distance(Floats along, Floats across, float range, const PairSplit& split) {
  const auto in_cone = along * split.sin_beta >= across * split.cos_beta;
  const Floats to_rim = square(along - range * split.cos_beta) + square(across - range * split.sin_beta);
  const Floats to_centre_or_rim = root(in_cone ? square(along) + square(across) : to_rim);
  return in_cone ? magnitude(to_centre_or_rim - range) : to_centre_or_rim;
}

// Go-ICP's bound: the distance to the ball about the cap's pole that holds the cap.
GOGMA_FN Floats ball_distance(Floats along, Floats across, float range, const PairSplit& split) {
  return root(square(along - range) + square(across)) - range * split.chord;
}

// Target components are taken this many loads at a time, in stages. One long chain of roots and
// exponentials for each load would leave a processor waiting for much of its time.
constexpr int STAGED = LANES > 1 ? 8 : 1;

// Corollary 1: fills in the cube's centre score and its bound.
template <bool CAP> GOGMA_FN void bound_pairs(const Pairs& pairs, const PairSplit& split, PairCube& cube) {
  const Pose rotation = rotation_about(cube.turn);
  Floats centre = {}, bound = {};
  for (int i = 0; i < pairs.sources; ++i) {
    const Vec axis = rotated(rotation, pairs.direction[i]);
    const float range = pairs.range[i];
    Floats centre_row = {}, bound_row = {};  // short sums round less
    for (int first = 0; first < pairs.targets; first += STAGED * LANES) {
      const int loads = smaller(STAGED, (pairs.targets - first + LANES - 1) / LANES);
      Floats along[STAGED], across[STAGED], least[STAGED];
      for (int k = 0, j = first; k < loads; ++k, j += LANES) {
        const Triple<Floats> y = {load(pairs.x + j) - cube.shift.x, load(pairs.y + j) - cube.shift.y,
                                  load(pairs.z + j) - cube.shift.z};
        along[k] = dot(axis, y);
        across[k] = root(square(y.x - along[k] * axis.x) + square(y.y - along[k] * axis.y) +
                         square(y.z - along[k] * axis.z));
      }
      for (int k = 0; k < loads; ++k) {
        const Floats distance = CAP ? cap_distance(along[k], across[k], range, split)
                                    : ball_distance(along[k], across[k], range, split);
        least[k] = larger(distance - split.rho, Floats{});
      }
      for (int k = 0, ij = i * pairs.row + first; k < loads; ++k, ij += LANES) {
        const Floats height = load(pairs.height + ij), falloff = load(pairs.falloff + ij);
        centre_row += height * decay(falloff * (square(along[k] - range) + square(across[k])));
        bound_row += height * decay(falloff * square(least[k]));
      }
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
