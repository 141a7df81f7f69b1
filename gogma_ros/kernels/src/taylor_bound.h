// The bound for cubes smaller than the field's cells: the score at the centre, its gradient, and
// the most that the higher orders can add. Its slack falls with the square of the cube's size.
#pragma once
#include "windows.h"

struct TaylorOptions {
  int enabled;
  float reach, tail;  // the components past `reach` add at most `tail` to F
};

GOGMA_FN float largest_eigenvalue(const Vec* m) {
  const float mean = (m[0].x + m[1].y + m[2].z) / 3;
  const Vec a = {m[0].x - mean, m[0].y, m[0].z}, b = {m[1].x, m[1].y - mean, m[1].z},
            c = {m[2].x, m[2].y, m[2].z - mean};
  const float size = sqrtf((dot(a, a) + dot(b, b) + dot(c, c)) / 6);
  if (!(size > 1e-4f * mean) || size < 1e-30f) return mean + 2 * size;
  const float cosine = dot((1 / size) * a, cross((1 / size) * b, (1 / size) * c)) / 2 + 1e-3f;  // upwards
  return mean + 2 * size * cosf(acosf(larger(-1.0f, smaller(cosine, 1.0f))) / 3);
}

GOGMA_FN float taylor_bound(const Table& table, const Target& target, const Source& source, const Motion& motion,
                            const Split& split, const TaylorOptions& options) {
  float bound = options.tail;
  Vec force = {0, 0, 0}, torque = {0, 0, 0};
  for (int i = 0; i < source.count; ++i) {
    const Vec q = rotated(motion.centre, Vec{source.x[i], source.y[i], source.z[i]});
    const Vec a = cross(motion.yaw, q), b = cross(motion.pitch, q), c = cross(motion.roll, q);
    const float h = split.half_shift, bent = motion.curve * source.range[i] + 2 * split.slop;
    const float radius = bent + length({h + fabsf(a.x) + fabsf(b.x) + fabsf(c.x),
                                        h + fabsf(a.y) + fabsf(b.y) + fabsf(c.y),
                                        (split.flat ? 0 : h) + fabsf(b.z) + fabsf(c.z)});
    const Vec p = q + motion.centre.shift;
    if (table.kinds && !finds_its_kind(table, source, i, motion.heading, p, radius)) continue;
    const Sample f = sample<true>(target, p, options.reach, radius);
    // F and its cap both bound the term, so either will do.
    if (table.kinds && table.gain * (f.value + 0.5f * length(f.slope) * radius) >= 1) {
      bound += source.weight[i];
      continue;
    }
    const float weight = table.gain * source.weight[i];
    const float curvature = larger(largest_eigenvalue(f.spread) - f.stiffness, 0.0f);
    bound += weight * (f.value + length(f.slope) * bent + 0.5f * curvature * radius * radius + f.excess);
    force = force + weight * f.slope;
    torque = torque + weight * cross(q, f.slope);
  }
  bound += split.half_shift * (fabsf(force.x) + fabsf(force.y) + fabsf(force.z));
  bound += fabsf(dot(motion.yaw, torque)) + fabsf(dot(motion.pitch, torque)) + fabsf(dot(motion.roll, torque));
  return bound * 1.0001f;
}
