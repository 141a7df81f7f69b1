// The field bound: no component can score more than the best in its window.
#pragma once
#include "siblings.h"
#include "windows.h"

constexpr int STRETCH = 16;  // components between chances to give up

GOGMA_FN float to_score(const Table& table, float sum) { return sum * table.quantum + table.margin; }

// The bounds of the eight translation children of the motion's cube. It gives up, with looser
// bounds, as soon as the components still to come could not lift any child above the threshold.
template <bool FLAT>
GOGMA_FN float bound_packed(const Table& table, const Source& source, const Motion& motion, const Split& split,
                            float threshold, Eight& bounds, long long& lookups) {
  const float half = split.half_shift;
  const Vec lowest = motion.centre.shift + Vec{-half, -half, -half};
  EightSums even = {}, odd = {};
  for (int first = 0;; first += IN_FLIGHT) {
    // Addresses first and loads after, so that cache misses overlap.
    Windows windows[IN_FLIGHT / LANES];
    const unsigned char* bytes[IN_FLIGHT];
    for (int i = 0; i < IN_FLIGHT / LANES; ++i)
      windows[i] = locate<FLAT>(table, source, first + i * LANES, motion, lowest, half + split.slop);
    GOGMA_UNROLL
    for (int i = 0; i < IN_FLIGHT; ++i)
      bytes[i] = table.values + (FLAT ? 4 : 8) * entry_of<FLAT>(table, windows[i / LANES], i % LANES);
    GOGMA_UNROLL
    for (int i = 0; i < IN_FLIGHT; i += 2) {
      add_bytes(even, source.weight[first + i], siblings_at<FLAT>(bytes[i]));
      add_bytes(odd, source.weight[first + i + 1], siblings_at<FLAT>(bytes[i + 1]));
    }
    if (IN_FLIGHT < STRETCH && (first + IN_FLIGHT) % STRETCH) continue;
    lookups += STRETCH;
    const float rest = source.weight_after[first + IN_FLIGHT - 1] * table.peak;
    for (int k = 0; k < 8; ++k) bounds[k] = to_score(table, lane(even[k / LANES] + odd[k / LANES], k % LANES) + rest);
    const float best = largest(bounds);
    if (best <= threshold || first + IN_FLIGHT >= source.count) return best;
  }
}

// The same from kinds alone: the share of the components whose window holds a kind that they may fit.
// They weigh the same and are fewer than 128, so one word counts for all eight children.
template <bool FLAT>
GOGMA_FN float bound_by_kinds(const Table& table, const Source& source, const Motion& motion, const Split& split,
                              float threshold, Eight& bounds, long long& lookups) {
  const float half = split.half_shift, weight = source.weight[0];
  const Vec lowest = motion.centre.shift + Vec{-half, -half, -half};
  const int needed = (int)(smaller(larger((threshold - table.margin) / weight, -1.0f), 126.0f) + 1);
  Word hits = 0;
  int left = source.count;
  for (int first = 0;; first += IN_FLIGHT) {
    Windows windows[IN_FLIGHT / LANES];
    Ints wanted[IN_FLIGHT / LANES];
    const unsigned char* bytes[IN_FLIGHT];
    for (int i = 0; i < IN_FLIGHT / LANES; ++i) {
      windows[i] = locate<FLAT>(table, source, first + i * LANES, motion, lowest, half + split.slop);
      wanted[i] = wanted_kinds(source, first + i * LANES, motion.heading);
    }
    GOGMA_UNROLL
    for (int i = 0; i < IN_FLIGHT; ++i)
      bytes[i] = table.kinds + (FLAT ? 4 : 8) * entry_of<FLAT>(table, windows[i / LANES], i % LANES);
    hits += count_hits<FLAT>(bytes, wanted);
    if (IN_FLIGHT < STRETCH && (first + IN_FLIGHT) % STRETCH) continue;
    lookups += STRETCH;
    left = larger(left - STRETCH, 0);
    if (!left || !any_byte_reaches(hits, needed - left)) break;
  }
  for (int k = 0; k < 8; ++k) bounds[k] = table.margin + weight * (left + (int)(hits >> 8 * k & 255));
  return largest(bounds);
}

// The bound of one cube, likewise, from a table that is not packed.
template <bool FLAT>
GOGMA_FN float bound_plain(const Table& table, const Source& source, const Motion& motion, const Vec& shift,
                           float half_shift, float threshold, long long& lookups) {
  float sum = 0;
  for (int first = 0;; first += LANES) {
    const Windows windows = locate<FLAT>(table, source, first, motion, shift, half_shift);
    const Ints wanted = wanted_kinds(source, first, motion.heading);
    GOGMA_UNROLL
    for (int k = 0; k < LANES; ++k) {
      const unsigned long long entry = entry_of<FLAT>(table, windows, k);
      const int fits = !table.kinds || table.kinds[entry] & lane(wanted, k);
      sum += source.weight[first + k] * (fits * table.values[entry]);
    }
    lookups += LANES;
    const float bound = to_score(table, sum + source.weight_after[first + LANES - 1] * table.peak);
    if (bound <= threshold || first + LANES >= source.count) return bound;
  }
}

// The bounds of the eight translation children of `cube`, and the largest of them.
template <bool FLAT>
GOGMA_FN float bound_shifts(const Table& table, const Source& source, const Cube& cube, const Motion& motion,
                            const Split& split, float threshold, Eight& bounds, long long& lookups) {
  if (table.packed && table.kinds) return bound_by_kinds<FLAT>(table, source, motion, split, threshold, bounds, lookups);
  if (table.packed) return bound_packed<FLAT>(table, source, motion, split, threshold, bounds, lookups);
  float best = 0;
  for (int k = 0; k < 8; ++k) {
    if (k >= shifts_of(split)) break;
    const Vec shift = shift_child(cube, split, k).shift;
    bounds[k] = bound_plain<FLAT>(table, source, motion, shift, split.half_shift + split.slop, threshold, lookups);
    best = larger(best, bounds[k]);
  }
  return best;
}

GOGMA_FN float bound_siblings(const Table& table, const Source& source, const Cube& cube, const Motion& motion,
                              const Split& split, float threshold, Eight& bounds, long long& lookups) {
  return is_flat(table.grid) ? bound_shifts<true>(table, source, cube, motion, split, threshold, bounds, lookups)
                             : bound_shifts<false>(table, source, cube, motion, split, threshold, bounds, lookups);
}

// Roughly the score at the centre of a cube: the bound of a cube of no size.
GOGMA_FN float estimate(const Table& table, const Source& source, const Cube& cube) {
  const Motion motion = motion_of(cube, Split{});
  long long lookups = 0;
  return is_flat(table.grid) ? bound_plain<true>(table, source, motion, cube.shift, 0, 0, lookups)
                             : bound_plain<false>(table, source, motion, cube.shift, 0, 0, lookups);
}
