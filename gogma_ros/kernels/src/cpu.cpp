// The CPU launcher's entry points: whole batches, over threads, with results in a fixed order.
#include "loops.h"
#include "threads.h"

static const Loops& loops(int vectorised) {
#if defined(__x86_64__)
  if (vectorised && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return AVX2_LOOPS;
#endif
  return PORTABLE_LOOPS;
}

struct Cpu {
  int threads, vectorised;
};

extern "C" {

// `survivors` has room for every child. `counts` gets their number, then the look-ups made.
void gogma_expand(const Cpu* cpu, const Expansion* job, const Cube* parents, long count, Cube* survivors,
                  long long* counts) {
  std::atomic<long long> lookups{0};
  const long grain = job->taylor.enabled ? 1 : job->table.packed ? 32 : 8;
  std::vector<std::vector<Cube>> parts((count + grain - 1) / grain);
  in_parallel(count, grain, cpu->threads, [&](long begin, long end) {
    Cube found[32 * 64];
    long long work;
    const long n = loops(cpu->vectorised).expand(*job, parents + begin, end - begin, found, &work);
    lookups += work;
    parts[begin / grain].assign(found, found + n);
  });
  Cube* end = survivors;
  for (const auto& part : parts) end = std::copy(part.begin(), part.end(), end);
  counts[0] = end - survivors, counts[1] = lookups;
}

void gogma_estimate(const Cpu* cpu, const Table* table, const Source* source, const Cube* cubes, long count,
                    float* scores) {
  in_parallel(count, 256, cpu->threads, [&](long begin, long end) {
    loops(cpu->vectorised).estimate(*table, *source, cubes + begin, end - begin, scores + begin);
  });
}

void gogma_align(const Cpu* cpu, const Target* target, const Source* source, const AlignOptions* options,
                 Pose* poses, long count, float* scores) {
  in_parallel(count, 1, cpu->threads, [&](long i, long) {
    scores[i] = loops(cpu->vectorised).align(*target, *source, *options, poses[i]);
  });
}

void gogma_score(const Cpu* cpu, const Table* table, const Target* target, const Source* source, const Pose* poses,
                 long count, float reach, float* scores) {
  in_parallel(count, 16, cpu->threads, [&](long begin, long end) {
    for (long i = begin; i < end; ++i)
      scores[i] = loops(cpu->vectorised).score(*table, *target, *source, poses[i], reach);
  });
}

void gogma_sample(const Cpu* cpu, const Target* target, const Vec* points, long count, float reach,
                  Sample* samples) {
  in_parallel(count, 1024, cpu->threads, [&](long begin, long end) {
    loops(cpu->vectorised).sample(*target, points + begin, end - begin, reach, samples + begin);
  });
}

void gogma_splat(const Cpu* cpu, const Splat* job, const int* tiles, long count, unsigned short* cells) {
  in_parallel(count, 1, cpu->threads, [&](long i, long) {
    std::vector<float> scratch(SLAB_SAMPLES * SAMPLES * SAMPLE_ROW);
    loops(cpu->vectorised).splat(*job, tiles + 3 * i, scratch.data(), cells + i * TILE_LEAVES * LEAF_CELLS);
  });
}

void gogma_splat_flat(const Cpu* cpu, const Splat* job, const int* tiles, long count, unsigned short* cells) {
  in_parallel(count, 16, cpu->threads, [&](long begin, long end) {
    std::vector<float> scratch(SAMPLES * SAMPLE_ROW);
    for (long i = begin; i < end; ++i)
      loops(cpu->vectorised).splat_flat(*job, tiles + 3 * i, scratch.data(), cells + i * FLAT_TILE_CELLS);
  });
}

// On one thread, since balls overlap.
void gogma_mark(const Cpu*, const Table* table, const Vec* points, const unsigned char* kinds, long count,
                float radius, unsigned char* cells) {
  for (long i = 0; i < count; ++i) mark_ball(*table, points[i], kinds[i], radius, cells);
}

void gogma_pool(const Cpu* cpu, const Table* table, const int* tiles, long count, const unsigned char* cells,
                unsigned char* values) {
  const bool flat = is_flat(table->grid);
  const auto pool = flat ? loops(cpu->vectorised).pool_flat : loops(cpu->vectorised).pool;
  in_parallel(count, flat ? 64 : 1, cpu->threads, [&](long begin, long end) {
    for (long i = begin; i < end; ++i) pool(*table, tiles + 3 * i, cells, values);
  });
}

// `survivors` has room for every child. `counts` gets their number, then the pairs visited.
void gogma_expand_pairs(const Cpu* cpu, const PairExpansion* job, const PairCube* parents, long count,
                        PairCube* survivors, long long* counts) {
  const long children = children_of(job->split), all = count * children;
  std::vector<char> kept(all);
  in_parallel(all, 32, cpu->threads, [&](long begin, long end) {
    for (long i = begin; i < end; ++i)
      kept[i] = loops(cpu->vectorised).expand_pair(*job, parents[i / children], i % children, survivors[i]);
  });
  counts[0] = 0, counts[1] = (long long)all * job->pairs.sources * job->pairs.targets;
  for (long i = 0; i < all; ++i)
    if (kept[i]) survivors[counts[0]++] = survivors[i];
}

// `place` is a shift and a turn. `slope` gets the score there, then its gradient.
void gogma_pair_slope(const Cpu* cpu, const Pairs* pairs, const Vec* place, PairSlope* slope) {
  *slope = loops(cpu->vectorised).pair_slope(*pairs, place[0], place[1]);
}
}
