// The two mixtures as kernels see them, and the target's field F with its derivatives:
//   F(p) = sum_j weight_j exp(-sharpness_j |p - y_j|^2 / 2),  score = sum_i weight_i F(R x_i + t).
#pragma once
#include "pose.h"

// Padded with components of no weight.
struct Source {
  const float *x, *y, *z, *weight, *range;
  const float* weight_after;  // of all later components
  const float *kinds, *facing;  // the kinds that each may fit at any yaw; and a wall's bin, or else -1
  int count;
};

// Components sorted into the cells of a grid, so that those near a point lie in a few runs. Rows
// wrap round in y and z and are clamped in x, which keeps the grid small and every index valid.
struct Target {
  const float *x, *y, *z, *weight, *sharpness;
  const int* cell_start;
  int cells_x, cells_y, cells_z;  // y and z are powers of two
  float first_x, per_cell;
  float sigma;  // of the widest component
};

struct Run {
  int begin, end;
};

// The rows of cells that hold every component within `reach` of a point along each axis.
struct Neighbourhood {
  int x0, x1, y0, rows_y, z0, rows_z;
};

GOGMA_FN int cell_of(const Target& target, float coordinate) {
  return (int)floorf(larger(smaller(coordinate * target.per_cell, 1e8f), -1e8f));  // NaN too
}

GOGMA_FN Neighbourhood neighbourhood(const Target& target, const Vec& p, float reach) {
  const int last = target.cells_x - 1;
  const int y0 = cell_of(target, p.y - reach), z0 = cell_of(target, p.z - reach);
  return {larger(0, smaller(last, cell_of(target, p.x - reach - target.first_x))),
          larger(0, smaller(last, cell_of(target, p.x + reach - target.first_x))),
          y0, smaller(target.cells_y, cell_of(target, p.y + reach) - y0 + 1),
          z0, smaller(target.cells_z, cell_of(target, p.z + reach) - z0 + 1)};
}

GOGMA_FN Run run_of(const Target& target, const Neighbourhood& near, int y, int z) {
  const int row = ((near.z0 + z) & (target.cells_z - 1)) * target.cells_y + ((near.y0 + y) & (target.cells_y - 1));
  const int* start = target.cell_start + (long long)row * target.cells_x;
  return {start[near.x0], start[near.x1 + 1]};
}

// F at a point. Its Hessian is `spread` - `stiffness` I.
struct Sample {
  float value, stiffness;
  Vec slope;
  Vec spread[3];
  float excess;  // the most that terms past the second order can add within the radius asked for
};

template <bool WITH_EXCESS>
GOGMA_FN Sample sample(const Target& target, const Vec& p, float reach, float radius = 0) {
  Floats value = {}, stiffness = {}, gx = {}, gy = {}, gz = {}, excess = {};
  Floats xx = {}, xy = {}, xz = {}, yy = {}, yz = {}, zz = {}, bx = {}, by = {}, bz = {};
  const Neighbourhood near = neighbourhood(target, p, reach + radius);
  for (int z = 0; z < near.rows_z; ++z)
    for (int y = 0; y < near.rows_y; ++y) {
      const Run run = run_of(target, near, y, z);
      for (int j = run.begin; j < run.end; j += LANES) {
        const Floats dx = load(target.x + j) - p.x, dy = load(target.y + j) - p.y, dz = load(target.z + j) - p.z;
        const Floats k = load(target.sharpness + j), squared = dx * dx + dy * dy + dz * dz;
        const Floats weight = lane_numbers() < run.end - j ? load(target.weight + j) : Floats{};
        const Floats term = weight * decay(0.5f * k * squared), pull = term * k, bend = pull * k;
        value += term, stiffness += pull;
        gx += pull * dx, gy += pull * dy, gz += pull * dz;
        xx += bend * dx * dx, xy += bend * dx * dy, xz += bend * dx * dz;
        yy += bend * dy * dy, yz += bend * dy * dz, zz += bend * dz * dz;
        if (WITH_EXCESS) {
          // A step d multiplies the term by exp(u - v), with u = k (y - p).d and v = k |d|^2 / 2.
          // The exponential's remainder grows with its argument, which is at most `rise`.
          const Floats gap = larger(root(squared) - radius, Floats{});
          const Floats rise = 0.5f * k * (squared - gap * gap), v = 0.5f * radius * radius * k;
          const Floats remainder = weight * decay(0.5f * k * gap * gap) - term * (1 + rise + 0.5f * rise * rise);
          excess += larger(remainder, Floats{}) + 0.5f * term * v * v;
          bx += bend * dx, by += bend * dy, bz += bend * dz;  // for the product u v
        }
      }
    }
  const float mixed = WITH_EXCESS ? 0.5f * radius * radius * radius * length({total(bx), total(by), total(bz)}) : 0;
  const float sxy = total(xy), sxz = total(xz), syz = total(yz);
  return {total(value), total(stiffness), {total(gx), total(gy), total(gz)},
          {{total(xx), sxy, sxz}, {sxy, total(yy), syz}, {sxz, syz, total(zz)}}, total(excess) + mixed};
}
