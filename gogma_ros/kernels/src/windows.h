// Tables of windows. Over a cube of poses each source component stays in a box, and one look-up in a
// table answers for that box.
#pragma once
#include "cube.h"
#include "grid.h"
#include "kinds.h"

constexpr int WIDEST_WINDOW = 6;

// For each cell, a byte for each window of `narrowest` to WIDEST_WINDOW cells that starts there.
// A packed table holds eight bytes instead: the same window moved two cells along each axis, which
// are the eight translation siblings of a cube. Both arrays go by leaf, window and cell; leaf 1 is full.
// A FLAT table is the same in x and y alone, with four siblings. It holds at z = 0, for poses with no tilt.
struct Table {
  Grid grid;
  const unsigned char* values;  // the largest F in the window; a packed table with kinds has none
  const unsigned char* kinds;   // the kinds of surface in the window, or null if any fits any
  int narrowest, packed;
  float per_cell;
  float quantum, margin;  // F < quantum * value + margin
  float peak;             // the largest value
  float gain;             // with kinds, F is multiplied by this and counts up to 1; quantum and margin include it
};

// Where in a table the window of each of LANES components lies.
struct Windows {
  Bits key, slot, place, entry;
};

GOGMA_FN Windows windows_of(const Table& table, const Triple<Floats>& p, const Triple<Floats>& half) {
  const Ints x = floored((p.x - half.x) * table.per_cell), y = floored((p.y - half.y) * table.per_cell),
             z = floored((p.z - half.z) * table.per_cell);
  const Ints span =
      larger(larger(floored((p.x + half.x) * table.per_cell) - x, floored((p.y + half.y) * table.per_cell) - y),
             floored((p.z + half.z) * table.per_cell) - z);
  const Ints window = larger(smaller(span, Ints{} + WIDEST_WINDOW) + 1 - table.narrowest, Ints{});
  const Bits key = tile_key((Bits)x, (Bits)y, (Bits)z);
  // A box wider than every window goes to the empty leaf, and reads the full one just past its end.
  return {key, span < WIDEST_WINDOW ? first_slot(table.grid, key) : Bits{}, leaf_in_tile((Bits)x, (Bits)y, (Bits)z),
          (Bits)window * LEAF_CELLS + cell_in_leaf((Bits)x, (Bits)y, (Bits)z)};
}

GOGMA_FN Windows flat_windows_of(const Table& table, Floats px, Floats py, Floats half_x, Floats half_y) {
  const Ints x = floored((px - half_x) * table.per_cell), y = floored((py - half_y) * table.per_cell);
  const Ints span = larger(floored((px + half_x) * table.per_cell) - x, floored((py + half_y) * table.per_cell) - y);
  const Ints window = larger(smaller(span, Ints{} + WIDEST_WINDOW) + 1 - table.narrowest, Ints{});
  return {Bits{}, Bits{}, (Bits)(span < WIDEST_WINDOW ? flat_place(table.grid, x, y) : Ints{}),
          (Bits)(window * FLAT_LEAF_CELLS + cell_in_flat_leaf(x, y))};
}

template <bool FLAT>
GOGMA_FN Windows locate(const Table& table, const Source& source, int first, const Motion& motion,
                        const Vec& shift, float half_shift) {
  const Triple<Floats> q = rotated(motion.centre, Triple<Floats>{load(source.x + first), load(source.y + first),
                                                                load(source.z + first)});
  const Floats base = half_shift + motion.curve * load(source.range + first);
  if (FLAT)
    return flat_windows_of(table, q.x + shift.x, q.y + shift.y, base + magnitude(motion.yaw.z * q.y),
                           base + magnitude(motion.yaw.z * q.x));
  const Triple<Floats> roll = cross(motion.roll, q);
  return windows_of(
      table, {q.x + shift.x, q.y + shift.y, q.z + shift.z},
      {base + magnitude(motion.yaw.z * q.y) + magnitude(motion.pitch.y * q.z) + magnitude(roll.x),
       base + magnitude(motion.yaw.z * q.x) + magnitude(motion.pitch.x * q.z) + magnitude(roll.y),
       base + magnitude(motion.pitch.x * q.y - motion.pitch.y * q.x) + magnitude(roll.z)});
}

template <bool FLAT> GOGMA_FN unsigned long long entry_of(const Table& table, const Windows& windows, int index) {
  const unsigned per_leaf = (WIDEST_WINDOW + 1 - table.narrowest) * (FLAT ? FLAT_LEAF_CELLS : LEAF_CELLS);
  const unsigned long long leaf =
      FLAT ? table.grid.leaves[lane(windows.place, index)]
           : find_leaf(table.grid, lane(windows.key, index), lane(windows.slot, index), lane(windows.place, index));
  return leaf * per_leaf + lane(windows.entry, index);
}

// Whether a kind that this component may fit lies within `half` of a point, along each axis.
GOGMA_FN bool finds_its_kind(const Table& table, const Source& source, int component, const Heading& heading,
                             const Vec& p, float half) {
  const Floats zero = {}, side = zero + half;
  const unsigned long long entry =
      is_flat(table.grid)
          ? entry_of<true>(table, flat_windows_of(table, zero + p.x, zero + p.y, side, side), 0)
          : entry_of<false>(table, windows_of(table, {zero + p.x, zero + p.y, zero + p.z}, {side, side, side}), 0);
  return table.kinds[entry] & lane(wanted_kinds(source, component, heading), 0);
}

// The search's objective at a pose, where there are kinds.
GOGMA_FN float score_by_kinds(const Table& table, const Target& target, const Source& source, const Pose& pose,
                              float reach) {
  const Heading heading = heading_of(atan2f(pose.row[1].x, pose.row[0].x), 0);
  float score = 0;
  for (int i = 0; i < source.count; ++i) {
    const Vec p = rotated(pose, Vec{source.x[i], source.y[i], source.z[i]}) + pose.shift;
    if (finds_its_kind(table, source, i, heading, p, 0))
      score += source.weight[i] * smaller(table.gain * sample<false>(target, p, reach).value, 1.0f);
  }
  return score;
}
