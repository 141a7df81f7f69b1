// The CUDA launcher's entry points. NVRTC compiles them on the user's machine.
#include "align.h"
#include "expand.h"
#include "pair_bound.h"

// Threads append the children that they keep, in any order. Sorting by `rank` gives the CPU's.
struct Survivor {
  Cube cube;
  unsigned long long rank;
  float estimate;
};

// What one level came to. The next launch reads it, so the host need not. The first counts the parents.
struct Tally {
  unsigned long long survivors, lookups;
};

// One of the launches of a descent.
struct Level {
  int most_parents;  // with more, this launch and the later ones do nothing
  int share;         // parents for each block
  int room;          // survivors past this many are counted, but not written
  int number;        // from 0
};

// Look-ups wait on memory, which only other threads can hide. Five blocks leave each thread 96 registers.
constexpr int BLOCK = 128, RESIDENT_BLOCKS = 5, SIBLINGS = 8;

GOGMA_FN int thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }

GOGMA_FN void append(const Cube* cubes, int count, unsigned long long rank, int room, Survivor* kept, Tally& tally) {
  if (!count) return;
  const int first = (int)atomicAdd(&tally.survivors, (unsigned long long)count);
  for (int k = 0; k < count && first + k < room; ++k) kept[first + k].cube = cubes[k], kept[first + k].rank = rank + k;
}

// The parents are `given` by the host at level 0, and after that are the survivors from `above`.
// A block first lists those worth splitting, so that it has no idle threads among its busy ones. Then each
// thread bounds a family: eight siblings that share a rotation.
extern "C" __global__ void __launch_bounds__(128, RESIDENT_BLOCKS)
expand_level(const Expansion job, const Level level, const Cube* given, const Survivor* above, Survivor* kept,
             Tally* tallies) {
  __shared__ int listed[BLOCK], length;
  __shared__ long long work[BLOCK];  // each thread's look-ups, for which the bounds leave no register
  const int count = (int)tallies[level.number].survivors, first = blockIdx.x * level.share;
  if (count > level.most_parents || first >= count) return;
  const auto parent = [&](int i) -> const Cube& { return level.number ? above[i].cube : given[i]; };

  if (threadIdx.x == 0) length = 0;
  __syncthreads();
  long long& lookups = work[threadIdx.x] = 0;
  const int own = first + threadIdx.x;
  if (own < smaller(first + level.share, count) && worth_splitting(job, parent(own), lookups))
    listed[atomicAdd(&length, 1)] = own;
  __syncthreads();

  Tally& tally = tallies[level.number + 1];
  const int rotations = rotations_of(job.split);
  const volatile int& parents = length;  // read again each time, to spare a register
  for (int family = threadIdx.x; family < parents * rotations; family += BLOCK) {
    Cube children[SIBLINGS];
    const int found = expand(job, parent(listed[family / rotations]), family % rotations, children, lookups);
    const int i = listed[family / rotations];
    const unsigned long long rank = (level.number ? above[i].rank : i) * rotations + family % rotations;
    append(children, found, rank * SIBLINGS, level.room, kept, tally);
  }
  if (lookups) atomicAdd(&tally.lookups, (unsigned long long)lookups);
}

// A thread for each survivor that `tally` counts.
extern "C" __global__ void __launch_bounds__(128)
estimate_survivors(const Table table, const Source source, const Tally* tally, int room, Survivor* kept) {
  const int i = thread_number(), count = (int)tally->survivors;
  if (i >= count || count > room) return;
  kept[i].estimate = estimate(table, source, kept[i].cube);
}

// A thread for each child, with the cap or ball bound.
static_assert(sizeof(PairCube) == sizeof(Cube), "both kinds of cube are kept as a Cube");
extern "C" __global__ void __launch_bounds__(128)
expand_pairs(const PairExpansion job, const PairCube* given, int room, Survivor* kept, Tally* tallies) {
  const int i = thread_number(), children = children_of(job.split), count = (int)tallies[0].survivors * children;
  if (i >= count) return;
  if (i == 0) tallies[1].lookups = (unsigned long long)count * job.pairs.sources * job.pairs.targets;
  PairCube child;
  if (!expand_pair(job, given[i / children], i % children, child)) return;
  Cube bytes;
  memcpy(&bytes, &child, sizeof bytes);
  append(&bytes, 1, i, room, kept, tallies[1]);
}

// A search aligns a few poses at a time, so each gets a team of threads, which share out its components.
constexpr int TEAM = 64;
struct TeamSource {
  Source whole;
};

// Every thread gets the same sum, so all take the same steps in `align` and meet at these barriers.
GOGMA_FN Linearization linearize(const Target& target, const TeamSource& source, const Pose& pose, float reach) {
  __shared__ Linearization parts[TEAM], sum;
  const int member = threadIdx.x, first = source.whole.count * member / TEAM;
  Source share = source.whole;
  share.x += first, share.y += first, share.z += first, share.weight += first;
  share.count = source.whole.count * (member + 1) / TEAM - first;
  parts[member] = linearize(target, share, pose, reach);
  __syncthreads();
  for (int entry = member; entry < (int)(sizeof sum / sizeof(float)); entry += TEAM) {
    float column = 0;
    for (int other = 0; other < TEAM; ++other) column += ((const float*)&parts[other])[entry];
    ((float*)&sum)[entry] = column;
  }
  __syncthreads();
  return sum;
}

struct Climb {
  Pose pose;
  float score;
};

// A block of TEAM threads for each pose. With no iterations it only scores them.
extern "C" __global__ void __launch_bounds__(64)
align_poses(const Target target, const Source source, const AlignOptions options, Climb* climbs) {
  Pose pose = climbs[blockIdx.x].pose;
  const float score = align(target, TeamSource{source}, options, pose);
  if (threadIdx.x == 0) climbs[blockIdx.x] = {pose, score};
}
