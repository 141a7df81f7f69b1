// Cubes of poses, and how they split. A rotation is Rz(yaw) Ry(pitch) Rx(roll) after one of six
// quarter turns, its face, so that pitch and roll within 45 degrees reach every attitude.
#pragma once
#include "kinds.h"

struct Cube {
  Vec shift;
  float yaw, pitch, roll;
  int face;
  float bound;
};

// What all the cubes of one depth share: their half sizes, and the limits of the search.
struct Split {
  float half_shift, half_yaw, half_tilt;
  int tilts;                      // 2 if pitch and roll were split, else 1; the other axes always are
  float max_tilt;                 // of the source's z from the target's
  float near_x, near_y, radius;   // the disc that holds the source's origin
  float slop;                     // covers the rounding of coordinates
  int flat;                       // z is fixed, so a cube has four translation children and not eight
};

GOGMA_FN int rotations_of(const Split& split) { return 2 * split.tilts * split.tilts; }
GOGMA_FN int shifts_of(const Split& split) { return split.flat ? 4 : 8; }
GOGMA_FN float offset_of(int index, int count, float half) { return (2 * index + 1 - count) * half; }

GOGMA_FN Cube rotation_child(Cube cube, const Split& split, int index) {
  cube.yaw += offset_of(index & 1, 2, split.half_yaw);
  cube.pitch += offset_of(index >> 1 & 1, split.tilts, split.half_tilt);
  cube.roll += offset_of(index >> 2, split.tilts, split.half_tilt);
  return cube;
}

GOGMA_FN Cube shift_child(Cube cube, const Split& split, int index) {
  cube.shift.x += offset_of(index & 1, 2, split.half_shift);
  cube.shift.y += offset_of(index >> 1 & 1, 2, split.half_shift);
  if (!split.flat) cube.shift.z += offset_of(index >> 2, 2, split.half_shift);
  return cube;
}

// The centre of a cube, and the axes that its angles turn about, each as long as its half size.
struct Motion {
  Pose centre;
  Vec yaw, pitch, roll;
  float curve;  // times a point's range: how far it can leave the first-order motion
  Heading heading;
};

GOGMA_FN Vec on_face(const Vec& v, int face) {
  switch (face) {
    case 1: return {v.x, v.z, -v.y};
    case 2: return {v.x, -v.z, v.y};
    case 3: return {v.z, v.y, -v.x};
    case 4: return {-v.z, v.y, v.x};
    case 5: return {v.x, -v.y, -v.z};
    default: return v;
  }
}

GOGMA_FN Motion motion_of(const Cube& cube, const Split& split) {
  float sines[3], cosines[3];
  sines_and_cosines(cube.yaw, cube.pitch, cube.roll, sines, cosines);
  const float cy = cosines[0], sy = sines[0], cp = cosines[1], sp = sines[1], cr = cosines[2], sr = sines[2];
  const float turn = split.half_yaw + 2 * split.half_tilt;
  return {{{on_face({cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr}, cube.face),
            on_face({sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr}, cube.face),
            on_face({-sp, cp * sr, cp * cr}, cube.face)},
           cube.shift},
          {0, 0, split.half_yaw},
          split.half_tilt * Vec{-sy, cy, 0},
          split.half_tilt * Vec{cy * cp, sy * cp, -sp},
          0.5f * turn * turn,
          heading_of(cube.yaw, split.half_yaw)};
}

GOGMA_FN bool meets_cone(const Cube& cube, const Motion& motion, const Split& split) {
  if (cube.face == 0) {
    // The cosine of the tilt is cos(pitch) cos(roll), and small angles need its sine.
    if (fabsf(cube.pitch) + fabsf(cube.roll) <= split.max_tilt) return true;
    const float p = sinf(larger(fabsf(cube.pitch) - split.half_tilt, 0.0f));
    const float r = sinf(larger(fabsf(cube.roll) - split.half_tilt, 0.0f));
    const float limit = sinf(smaller(split.max_tilt, 1.5707963f));
    return p * p + r * r - p * p * r * r <= limit * limit * 1.0001f;
  }
  return split.max_tilt > 3.14f ||
         acosf(larger(motion.centre.row[2].z, -1.0f)) <= split.max_tilt + 1.42f * split.half_tilt + 1e-3f;
}

GOGMA_FN bool meets_disc(const Cube& cube, const Split& split) {
  const float x = larger(fabsf(cube.shift.x - split.near_x) - split.half_shift, 0.0f);
  const float y = larger(fabsf(cube.shift.y - split.near_y) - split.half_shift, 0.0f);
  return sqrtf(x * x + y * y) <= split.radius + split.slop;
}
