// Building a flat map's field and tables, as `pooling.h` does in three dimensions. A tile is a square.
#pragma once
#include "pooling.h"

constexpr int FLAT_TILE_CELLS = TILE_SIDE * TILE_SIDE;

GOGMA_FN bool sample_square(const Splat& job, const double* corner, float (*samples)[SAMPLE_ROW]) {
  const Target& target = job.target;
  const double per_sample = SAMPLES_PER_CELL / job.cell;
  const float half = TILE_SIDE * job.cell / 2, reach = job.reach * target.sigma + job.cell;
  const Neighbourhood near = neighbourhood(target, {(float)corner[0] + half, (float)corner[1] + half, 0}, half + reach);

  const float cut = job.reach * target.sigma * per_sample;
  bool any = false;
  float fx[SAMPLE_ROW], fy[SAMPLE_ROW];
  for (int row = 0; row < near.rows_y * near.rows_z; ++row) {
    const Run run = run_of(target, near, row % near.rows_y, row / near.rows_y);
    for (int j = run.begin; j < run.end; ++j) {
      const float k = target.sharpness[j] / (per_sample * per_sample);
      const Run ys = profile((target.y[j] - corner[1]) * per_sample, k, cut, SAMPLES, fy);
      if (ys.begin >= ys.end) continue;
      const Run xs = profile((target.x[j] - corner[0]) * per_sample, k, cut, SAMPLES, fx);
      if (xs.begin >= xs.end) continue;
      if (!any) memset(samples, 0, SAMPLES * sizeof *samples);
      any = true;
      for (int x = xs.begin; x < xs.end; ++x) add_scaled(samples[x], target.weight[j] * fx[x], fy, ys);
    }
  }
  return any;
}

// Fills one zeroed tile, by leaf and cell, with the largest F at z = 0.
GOGMA_FN void splat_flat_tile(const Splat& job, const int* tile, float* scratch, unsigned short* cells) {
  const auto samples = (float(*)[SAMPLE_ROW])scratch;
  const double corner[2] = {tile[0] * TILE_SIDE * job.cell, tile[1] * TILE_SIDE * job.cell};
  if (!sample_square(job, corner, samples)) return;
  for (int x = 0; x < TILE_SIDE; ++x) {
    float row[SAMPLES] = {};
    for (int i = 0; i <= SAMPLES_PER_CELL; ++i)
      for (int y = 0; y < SAMPLES; ++y) row[y] = larger(row[y], samples[x * SAMPLES_PER_CELL + i][y]);
    for (int y = 0; y < TILE_SIDE; ++y)
      cells[(x / 4 * 8 + y / 4) * FLAT_LEAF_CELLS + cell_in_flat_leaf(x, y)] = stored_top(job, row, y);
  }
}

// Fills one tile of `values`, which is either array of `table`, from FLAT_LEAF_CELLS `cells` for each leaf.
GOGMA_FN void pool_flat_tile(const Table& table, const int* tile, const unsigned char* cells, unsigned char* values) {
  constexpr int ROW = APRON_SIDE, SIDE = APRON_SIDE / 4;
  unsigned char dense[ROW * ROW + ROW] = {}, along_x[sizeof dense] = {};
  unsigned leaves[SIDE][SIDE];
  for (int n = 0; n < SIDE * SIDE; ++n) {
    const int i = n / SIDE, j = n % SIDE;
    const unsigned long long leaf =
        table.grid.leaves[flat_place(table.grid, tile[0] * TILE_SIDE + 4 * i, tile[1] * TILE_SIDE + 4 * j)];
    leaves[i][j] = leaf;
    for (int x = 0; leaf && x < 4; ++x) memcpy(dense + (4 * i + x) * ROW + 4 * j, cells + leaf * FLAT_LEAF_CELLS + 4 * x, 4);
  }
  const int windows = WIDEST_WINDOW + 1 - table.narrowest;
  for (int width = 1; width <= WIDEST_WINDOW; ++width) {
    if (width > 1) {
      widen<ROW, ROW * ROW>(dense, along_x, values == table.kinds);
      widen<1, ROW * ROW>(along_x, dense, values == table.kinds);
    }
    for (int n = 0; width >= table.narrowest && n < FLAT_TILE_CELLS / FLAT_LEAF_CELLS; ++n) {
      const unsigned long long leaf = leaves[n / 8][n % 8];
      for (int x = 0; leaf && x < 4; ++x) {
        const unsigned char* from = dense + (n / 8 * 4 + x) * ROW + n % 8 * 4;
        const unsigned long long entry = (leaf * windows + width - table.narrowest) * FLAT_LEAF_CELLS + 4 * x;
        if (!table.packed) memcpy(values + entry, from, 4);
        else
          for (int y = 0; y < 4; ++y) {
            const unsigned char siblings[4] = {from[y], from[y + 2 * ROW], from[y + 2], from[y + 2 * ROW + 2]};
            memcpy(values + 4 * (entry + y), siblings, 4);
          }
      }
    }
  }
}
