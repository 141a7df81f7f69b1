// Vectors and rigid motions in single precision.
#pragma once
#include "lanes.h"

template <class T> struct Triple {
  T x, y, z;
};
typedef Triple<float> Vec;

// Rotation by rows, then translation.
struct Pose {
  Vec row[3];
  Vec shift;
};

template <class T> GOGMA_FN Triple<T> operator+(const Triple<T>& a, const Triple<T>& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}
template <class T> GOGMA_FN Triple<T> operator*(float scale, const Triple<T>& v) {
  return {scale * v.x, scale * v.y, scale * v.z};
}
template <class T> GOGMA_FN T dot(const Vec& a, const Triple<T>& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}
template <class T> GOGMA_FN Triple<T> cross(const Vec& a, const Triple<T>& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
template <class T> GOGMA_FN Triple<T> rotated(const Pose& pose, const Triple<T>& v) {
  return {dot(pose.row[0], v), dot(pose.row[1], v), dot(pose.row[2], v)};
}
GOGMA_FN float length(const Vec& v) { return sqrtf(dot(v, v)); }

// The rotation about `turn` by its length, with no translation.
GOGMA_FN Pose rotation_about(const Vec& turn) {
  const float angle = length(turn);
  const Vec u = (angle > 0 ? 1 / angle : 0.0f) * turn;
  const float c = cosf(angle), s = sinf(angle), half = sinf(angle / 2), v = 2 * half * half;
  return {{{c + u.x * u.x * v, u.x * u.y * v - u.z * s, u.x * u.z * v + u.y * s},
           {u.x * u.y * v + u.z * s, c + u.y * u.y * v, u.y * u.z * v - u.x * s},
           {u.x * u.z * v - u.y * s, u.y * u.z * v + u.x * s, c + u.z * u.z * v}},
          {0, 0, 0}};
}

// `pose` turned about its own position, in the target's axes, and then shifted.
GOGMA_FN Pose moved(const Pose& pose, const Vec& shift, const Vec& turn) {
  const Pose step = rotation_about(turn);
  Pose result;
  for (int i = 0; i < 3; ++i) {
    const Vec& r = step.row[i];
    result.row[i] = r.x * pose.row[0] + r.y * pose.row[1] + r.z * pose.row[2];
  }
  result.shift = pose.shift + shift;
  return result;
}
