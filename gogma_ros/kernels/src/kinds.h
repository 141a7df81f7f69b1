// Kinds of surface. Each is a bit: the first WALL_BINS are walls, by the way they face within a half turn.
// In a table with kinds, a component counts only in cells that hold a kind which it may fit.
#pragma once
#include "mixture.h"

constexpr int WALL_BINS = 6, ALL_WALLS = (1 << WALL_BINS) - 1;

// A range of yaws, in bins.
struct Heading {
  float first, width;
};

GOGMA_FN Heading heading_of(float yaw, float half_yaw) {
  constexpr float PER_RADIAN = WALL_BINS / 3.14159265f, SLOP = 1e-4f;
  const float first = (yaw - half_yaw) * PER_RADIAN - SLOP;
  return {first - WALL_BINS * floorf(first / WALL_BINS), smaller(2 * (half_yaw * PER_RADIAN + SLOP), 1.0f * WALL_BINS)};
}

// What each of LANES components may fit at any of these yaws. A wall's bin turns with it.
GOGMA_FN Ints wanted_kinds(const Source& source, int first, const Heading& heading) {
  const Floats facing = load(source.facing + first), from = larger(facing + heading.first, Floats{});
  const Ints bins = ((Ints{} + 2) << truncated(from + heading.width)) - ((Ints{} + 1) << truncated(from));
  const Ints walls = (bins | bins >> WALL_BINS | bins >> 2 * WALL_BINS | bins >> 3 * WALL_BINS) & ALL_WALLS;
  return truncated(load(source.kinds + first)) | (facing < 0 ? Ints{} : walls);
}
