// The score over every pair of components, with its gradient, for the paper's local alignment.
#pragma once
#include "pair_bound.h"

struct PairSlope {
  float score;
  Vec by_shift, by_turn;
};

// A torque as the gradient along an angle-axis vector: the transposed left Jacobian of SO(3).
GOGMA_FN Vec along_turn(const Vec& turn, const Vec& torque) {
  const float angle = length(turn), half = sinf(angle / 2);
  const bool small = angle < 0.02f;
  const float first = small ? 0.5f : 2 * half * half / (angle * angle);
  const float second = small ? 1 / 6.0f : (angle - sinf(angle)) / (angle * angle * angle);
  const Vec once = cross(turn, torque);
  return torque + -first * once + second * cross(turn, once);
}

GOGMA_FN PairSlope pair_slope(const Pairs& pairs, const Vec& shift, const Vec& turn) {
  const Pose rotation = rotation_about(turn);
  Floats score = {};
  Triple<Floats> force = {}, torque = {};
  for (int i = 0; i < pairs.sources; ++i) {
    const Vec q = pairs.range[i] * rotated(rotation, pairs.direction[i]), p = q + shift;
    Floats score_row = {};
    Triple<Floats> pull = {};
    for (int j = 0; j < pairs.targets; j += LANES) {
      const Floats dx = load(pairs.x + j) - p.x, dy = load(pairs.y + j) - p.y, dz = load(pairs.z + j) - p.z;
      const Floats falloff = load(pairs.falloff + i * pairs.row + j);
      const Floats term = load(pairs.height + i * pairs.row + j) * decay(falloff * (dx * dx + dy * dy + dz * dz));
      const Floats rate = 2 * falloff * term;
      score_row += term;
      pull.x += rate * dx, pull.y += rate * dy, pull.z += rate * dz;
    }
    score += score_row;
    force = force + pull;
    torque = torque + cross(q, pull);
  }
  return {total(score),
          {total(force.x), total(force.y), total(force.z)},
          along_turn(turn, {total(torque.x), total(torque.y), total(torque.z)})};
}
