// One unit of the search's work: the children of a cube that share a rotation, bounded and pruned.
#pragma once
#include "field_bound.h"
#include "taylor_bound.h"

// Work is counted in look-ups, so that a search repeats exactly. Summing components costs about this.
constexpr int LOOKUPS_PER_SAMPLE = 64;

struct Expansion {
  Table table;
  Target target;
  Source source;  // its weights sum to one
  Split split;
  TaylorOptions taylor;
  float threshold;
};

// Splitting the translation alone costs an eighth as much, and rules out most of the parents whose
// children would all be pruned. Call `expand` only for those that pass.
GOGMA_FN bool worth_splitting(const Expansion& job, const Cube& parent, long long& lookups) {
  Split whole = job.split;
  whole.half_yaw *= 2, whole.half_tilt *= whole.tilts;
  Eight bounds;
  if (parent.bound <= job.threshold) return false;
  const Motion motion = motion_of(parent, whole);
  return bound_siblings(job.table, job.source, parent, motion, whole, job.threshold, bounds, lookups) > job.threshold;
}

// Bounds siblings from the components, keeps those still above the threshold, and returns how many.
// They wait in memory meanwhile, since this bound needs nearly all of a GPU thread's registers.
GOGMA_FN int tighten(const Expansion& job, Motion motion, Cube* cubes, int count, long long& lookups) {
  int kept = 0;
  lookups += (long long)LOOKUPS_PER_SAMPLE * job.source.count * count;
  for (int k = 0; k < count; ++k) {
    motion.centre.shift = cubes[k].shift;
    const float exact = taylor_bound(job.table, job.target, job.source, motion, job.split, job.taylor);
    cubes[k].bound = smaller(exact, cubes[k].bound);
    if (cubes[k].bound > job.threshold) cubes[kept++] = cubes[k];
  }
  return kept;
}

// Writes the children whose bound is above the threshold, at most eight, and returns how many.
GOGMA_FN int expand(const Expansion& job, const Cube& parent, int rotation, Cube* survivors, long long& lookups) {
  const Cube turned = rotation_child(parent, job.split, rotation);
  const Motion motion = motion_of(turned, job.split);
  Eight bounds;
  if (!meets_cone(turned, motion, job.split) ||
      bound_siblings(job.table, job.source, turned, motion, job.split, job.threshold, bounds, lookups) <= job.threshold)
    return 0;

  int count = 0;
  for (int k = 0; k < 8; ++k) {
    if (k >= shifts_of(job.split) || bounds[k] <= job.threshold) continue;
    Cube child = shift_child(turned, job.split, k);
    if (!meets_disc(child, job.split)) continue;
    child.bound = smaller(bounds[k], parent.bound);
    if (child.bound > job.threshold) survivors[count++] = child;
  }
  return job.taylor.enabled ? tighten(job, motion, survivors, count, lookups) : count;
}
