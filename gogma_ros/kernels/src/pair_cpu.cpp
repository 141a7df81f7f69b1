// The CPU launcher's entry points for the paper's bounds.
#include "loops.h"
#include "threads.h"

static const Loops& pair_loops(int vectorised) {
#if defined(__x86_64__)
  if (vectorised && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return AVX2_LOOPS;
#endif
  return PORTABLE_LOOPS;
}

struct PairCpu {
  int threads, vectorised;
};

extern "C" {

// `survivors` has room for every child. `counts` gets their number, then the pairs visited.
void gogma_expand_pairs(const PairCpu* cpu, const PairExpansion* job, const PairCube* parents, long count,
                        PairCube* survivors, long long* counts) {
  const long children = children_of(job->split), all = count * children;
  std::vector<char> kept(all);
  in_parallel(all, 32, cpu->threads, [&](long begin, long end) {
    for (long i = begin; i < end; ++i)
      kept[i] = pair_loops(cpu->vectorised).expand_pair(*job, parents[i / children], i % children, survivors[i]);
  });
  counts[0] = 0, counts[1] = (long long)all * job->pairs.sources * job->pairs.targets;
  for (long i = 0; i < all; ++i)
    if (kept[i]) survivors[counts[0]++] = survivors[i];
}

// `place` is a shift and a turn. `slope` gets the score there, then its gradient.
void gogma_pair_slope(const PairCpu* cpu, const Pairs* pairs, const Vec* place, PairSlope* slope) {
  *slope = pair_loops(cpu->vectorised).pair_slope(*pairs, place[0], place[1]);
}
}
