// The single-threaded loops. portable.cpp and avx2.cpp each build them, and cpu.cpp picks one set.
#pragma once
#include "align.h"
#include "expand.h"
#include "flat_pooling.h"
#include "pair_score.h"

struct Loops {
  void (*estimate)(const Table&, const Source&, const Cube* cubes, long count, float* scores);
  long (*expand)(const Expansion&, const Cube* parents, long count, Cube* survivors, long long* lookups);
  float (*align)(const Target&, const Source&, const AlignOptions&, Pose&);
  float (*score)(const Table&, const Target&, const Source&, const Pose&, float reach);
  void (*sample)(const Target&, const Vec* points, long count, float reach, Sample* samples);
  void (*splat)(const Splat&, const int* tile, float* scratch, unsigned short* cells);
  void (*pool)(const Table&, const int* tile, const unsigned char* cells, unsigned char* values);
  decltype(splat) splat_flat;
  decltype(pool) pool_flat;
  bool (*expand_pair)(const PairExpansion&, const PairCube& parent, int index, PairCube& child);
  PairSlope (*pair_slope)(const Pairs&, const Vec& shift, const Vec& turn);
};

extern const Loops PORTABLE_LOOPS, AVX2_LOOPS;

#ifdef GOGMA_LOOPS
static long expand_all(const Expansion& job, const Cube* parents, long count, Cube* survivors, long long* lookups) {
  long kept = 0;
  long long work = 0;
  for (long i = 0; i < count; ++i) {
    if (!worth_splitting(job, parents[i], work)) continue;
    for (int rotation = 0; rotation < rotations_of(job.split); ++rotation)
      kept += expand(job, parents[i], rotation, survivors + kept, work);
  }
  *lookups = work;
  return kept;
}

static void estimate_all(const Table& table, const Source& source, const Cube* cubes, long count, float* scores) {
  for (long i = 0; i < count; ++i) scores[i] = estimate(table, source, cubes[i]);
}

static void sample_all(const Target& target, const Vec* points, long count, float reach, Sample* samples) {
  for (long i = 0; i < count; ++i) samples[i] = sample<false>(target, points[i], reach);
}

const Loops GOGMA_LOOPS = {estimate_all, expand_all,      align,          score_by_kinds, sample_all, splat_tile,
                           pool_tile,    splat_flat_tile, pool_flat_tile, expand_pair,    pair_slope};
#endif
