// Building the field, one tile at a time: the largest F in each cell, then in windows of cells.
#pragma once
#include "windows.h"

constexpr int SAMPLES_PER_CELL = 3;
constexpr int SAMPLES = TILE_SIDE * SAMPLES_PER_CELL + 1;
constexpr int SAMPLE_ROW = SAMPLES + PADDING;
constexpr int SLAB_CELLS = 4;  // along x at a time, so that the samples stay in cache
constexpr int SLAB_SAMPLES = SLAB_CELLS * SAMPLES_PER_CELL + 1;

struct Splat {
  Target target;
  double cell;
  float reach;  // along each axis, in sigmas of the widest component
  float scale;  // from the largest sample of a cell to its stored value
};

// One axis of one Gaussian, on the samples from 0 to `count` that it reaches.
GOGMA_FN Run profile(float centre, float sharpness, float reach, int count, float* values) {
  const float half = smaller(reach, 7 / sqrtf(sharpness));  // a narrow component ends sooner
  const Run run = {(int)larger(ceilf(centre - half), 0.0f), (int)smaller(floorf(centre + half) + 1, (float)count)};
  for (int i = run.begin; i < run.end; i += LANES) {
    const Floats offset = as_floats(lane_numbers() + i) - centre, value = decay(0.5f * sharpness * offset * offset);
    memcpy(values + i, &value, sizeof value);
  }
  return run;
}

GOGMA_FN void add_scaled(float* sums, float scale, const float* values, const Run& run) {
  for (int i = run.begin; i < run.end; i += LANES) {
    const Floats sum = load(sums + i) + scale * load(values + i);
    memcpy(sums + i, &sum, sizeof sum);
  }
}

// What is stored for one cell, from a line of the largest samples across it. It saturates.
GOGMA_FN unsigned short stored_top(const Splat& job, const float* line, int cell) {
  float top = 0;
  for (int i = 0; i <= SAMPLES_PER_CELL; ++i) top = larger(top, line[cell * SAMPLES_PER_CELL + i]);
  return (unsigned short)smaller(top * job.scale, 65535.0f);
}

GOGMA_FN bool sample_slab(const Splat& job, const double* corner, float (*samples)[SAMPLES][SAMPLE_ROW]) {
  const Target& target = job.target;
  const double per_sample = SAMPLES_PER_CELL / job.cell;
  const float half = TILE_SIDE * job.cell / 2, reach = job.reach * target.sigma + job.cell;
  Neighbourhood near = neighbourhood(target, {0, (float)corner[1] + half, (float)corner[2] + half}, half + reach);
  const float thickness = SLAB_CELLS * job.cell / 2;
  const Neighbourhood along = neighbourhood(target, {(float)corner[0] + thickness, 0, 0}, thickness + reach);
  near.x0 = along.x0, near.x1 = along.x1;

  const float cut = job.reach * target.sigma * per_sample;
  bool any = false;
  float fx[SLAB_SAMPLES + PADDING], fy[SAMPLE_ROW], fz[SAMPLE_ROW];
  for (int row = 0; row < near.rows_y * near.rows_z; ++row) {
    const Run run = run_of(target, near, row % near.rows_y, row / near.rows_y);
    for (int j = run.begin; j < run.end; ++j) {
      const float k = target.sharpness[j] / (per_sample * per_sample);
      const Run xs = profile((target.x[j] - corner[0]) * per_sample, k, cut, SLAB_SAMPLES, fx);
      const Run ys = profile((target.y[j] - corner[1]) * per_sample, k, cut, SAMPLES, fy);
      const Run zs = profile((target.z[j] - corner[2]) * per_sample, k, cut, SAMPLES, fz);
      if (xs.begin >= xs.end || ys.begin >= ys.end || zs.begin >= zs.end) continue;
      if (!any) memset(samples, 0, SLAB_SAMPLES * sizeof *samples);
      any = true;
      for (int x = xs.begin; x < xs.end; ++x)
        for (int y = ys.begin; y < ys.end; ++y) add_scaled(samples[x][y], target.weight[j] * fx[x] * fy[y], fz, zs);
    }
  }
  return any;
}

// Fills one zeroed tile, by leaf and cell.
GOGMA_FN void splat_tile(const Splat& job, const int* tile, float* scratch, unsigned short* cells) {
  const auto samples = (float(*)[SAMPLES][SAMPLE_ROW])scratch;
  for (int slab = 0; slab < TILE_SIDE; slab += SLAB_CELLS) {
    const double corner[3] = {(tile[0] * TILE_SIDE + slab) * job.cell, tile[1] * TILE_SIDE * job.cell,
                              tile[2] * TILE_SIDE * job.cell};
    if (!sample_slab(job, corner, samples)) continue;
    for (int x = 0; x < SLAB_CELLS; ++x)
      for (int y = 0; y < TILE_SIDE; ++y) {
        float column[SAMPLES] = {};
        for (int i = 0; i <= SAMPLES_PER_CELL; ++i)
          for (int j = 0; j <= SAMPLES_PER_CELL; ++j)
            for (int z = 0; z < SAMPLES; ++z)
              column[z] = larger(column[z], samples[x * SAMPLES_PER_CELL + i][y * SAMPLES_PER_CELL + j][z]);
        for (int z = 0; z < TILE_SIDE; ++z)
          cells[leaf_in_tile(slab + x, y, z) * LEAF_CELLS + cell_in_leaf(slab + x, y, z)] =
              stored_top(job, column, z);
      }
  }
}

// Sets the bits of `kinds` in each cell of the table whose centre lies within `radius` of a point.
// A flat table has the cells that hold z = 0.
GOGMA_FN void mark_ball(const Table& table, const Vec& point, unsigned char kinds, float radius, unsigned char* cells) {
  const Vec p = table.per_cell * point + Vec{-0.5f, -0.5f, -0.5f};
  const float r = radius * table.per_cell;
  for (int x = (int)ceilf(p.x - r); x <= p.x + r; ++x)
    for (int y = (int)ceilf(p.y - r); y <= p.y + r; ++y) {
      const float rest = r * r - (x - p.x) * (x - p.x) - (y - p.y) * (y - p.y), half = sqrtf(larger(rest, 0.0f));
      for (int z = (int)ceilf(p.z - half); rest >= 0 && z <= p.z + half; ++z)
        if (!is_flat(table.grid)) {
          const unsigned key = tile_key<unsigned>(x, y, z), place = leaf_in_tile<unsigned>(x, y, z);
          const unsigned long long leaf = find_leaf(table.grid, key, first_slot(table.grid, key), place);
          if (leaf) cells[leaf * LEAF_CELLS + cell_in_leaf<unsigned>(x, y, z)] |= kinds;
        } else if (z == 0) {
          const unsigned long long leaf = table.grid.leaves[flat_place(table.grid, x, y)];
          if (leaf) cells[leaf * FLAT_LEAF_CELLS + cell_in_flat_leaf(x, y)] |= kinds;
        }
    }
}

constexpr int APRON_SIDE = TILE_SIDE + 8;  // a window and its siblings reach seven cells on
constexpr int APRON_CELLS = APRON_SIDE * APRON_SIDE * APRON_SIDE;
constexpr int COLUMNS = TILE_SIDE * APRON_SIDE * APRON_SIDE;

// For each cell, the four bytes that lie two cells on along x and y. Two of these make a packed word.
GOGMA_FN void gather_columns(const unsigned char* __restrict dense, unsigned* __restrict columns) {
  constexpr int X = 2 * APRON_SIDE * APRON_SIDE, Y = 2 * APRON_SIDE;
  for (int n = 0; n < COLUMNS; ++n)
    columns[n] = dense[n] | dense[n + X] << 8 | dense[n + Y] << 16 | (unsigned)dense[n + X + Y] << 24;
}

template <int STRIDE, int CELLS = APRON_CELLS>
GOGMA_FN void widen(const unsigned char* __restrict from, unsigned char* __restrict to, bool are_kinds) {
  if (are_kinds)
    for (int n = 0; n < CELLS; ++n) to[n] = from[n] | from[n + STRIDE];
  else
    for (int n = 0; n < CELLS; ++n) to[n] = larger(from[n], from[n + STRIDE]);
}

// Fills one tile of `values`, which is either array of `table`, from LEAF_CELLS `cells` for each leaf.
GOGMA_FN void pool_tile(const Table& table, const int* tile, const unsigned char* cells, unsigned char* values) {
  constexpr int STRIDE[3] = {APRON_SIDE * APRON_SIDE, APRON_SIDE, 1}, SIDE = APRON_SIDE / 4;
  unsigned char dense[APRON_CELLS + STRIDE[0]] = {}, along_x[sizeof dense] = {}, along_y[sizeof dense] = {};
  unsigned columns[COLUMNS];
  unsigned leaves[SIDE][SIDE][SIDE];
  for (int n = 0; n < SIDE * SIDE * SIDE; ++n) {
    const int i = n / SIDE / SIDE, j = n / SIDE % SIDE, k = n % SIDE;
    const unsigned x = tile[0] * TILE_SIDE + 4 * i, y = tile[1] * TILE_SIDE + 4 * j, z = tile[2] * TILE_SIDE + 4 * k;
    const unsigned key = tile_key(x, y, z);
    const unsigned long long leaf = find_leaf(table.grid, key, first_slot(table.grid, key), leaf_in_tile(x, y, z));
    leaves[i][j][k] = leaf;
    for (int row = 0; leaf && row < 16; ++row)
      memcpy(dense + (4 * i + row / 4) * STRIDE[0] + (4 * j + row % 4) * STRIDE[1] + 4 * k,
             cells + leaf * LEAF_CELLS + 4 * row, 4);
  }
  const int windows = WIDEST_WINDOW + 1 - table.narrowest;
  for (int width = 1; width <= WIDEST_WINDOW; ++width) {
    if (width > 1) {
      widen<STRIDE[0]>(dense, along_x, values == table.kinds);
      widen<STRIDE[1]>(along_x, along_y, values == table.kinds);
      widen<1>(along_y, dense, values == table.kinds);
    }
    if (table.packed && width >= table.narrowest) gather_columns(dense, columns);
    for (int n = 0; width >= table.narrowest && n < TILE_LEAVES; ++n) {
      const int i = n / 64, j = n / 8 % 8, k = n % 8;
      const unsigned long long leaf = leaves[i][j][k];
      for (int row = 0; leaf && row < 16; ++row) {
        const int from = (4 * i + row / 4) * STRIDE[0] + (4 * j + row % 4) * STRIDE[1] + 4 * k;
        const unsigned long long entry = (leaf * windows + width - table.narrowest) * LEAF_CELLS + 4 * row;
        if (!table.packed) memcpy(values + entry, dense + from, 4);
        else {
          const unsigned* c = columns + from;
          const unsigned words[8] = {c[0], c[2], c[1], c[3], c[2], c[4], c[3], c[5]};
          memcpy(values + 8 * entry, words, sizeof words);
        }
      }
    }
  }
}
