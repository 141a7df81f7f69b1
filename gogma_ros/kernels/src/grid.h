// A sparse grid: hashed tiles of 8^3 leaves of 4^3 cells. Tile 0 and leaf 0 stand for empty space,
// so a look-up needs no range check and memory follows the mapped surface.
// A flat grid has leaves of 4^2 cells, which it lists by x and y with no hashing, inside an empty border.
#pragma once
#include "lanes.h"

constexpr int LEAF_CELLS = 64, TILE_LEAVES = 512, TILE_SIDE = 32, FLAT_LEAF_CELLS = 16;

struct Slot {
  unsigned key, first_leaf;
};

struct Grid {
  const Slot* slots;       // open addressing; the first and the last are empty; null if flat
  const unsigned* leaves;  // TILE_LEAVES for each tile
  int hash_shift;
  int first_x, first_y, count_x, count_y;  // of a flat grid's leaves
};

GOGMA_FN bool is_flat(const Grid& grid) { return !grid.slots; }

// These take cell coordinates, as one number or as lanes.
template <class T> GOGMA_FN T tile_key(T x, T y, T z) {
  return (x >> 5 & 2047) << 21 | (y >> 5 & 2047) << 10 | (z >> 5 & 1023);
}
template <class T> GOGMA_FN T leaf_in_tile(T x, T y, T z) { return (x & 28) << 4 | (y & 28) << 1 | (z >> 2 & 7); }
template <class T> GOGMA_FN T cell_in_leaf(T x, T y, T z) { return (x & 3) << 4 | (y & 3) << 2 | (z & 3); }
template <class T> GOGMA_FN T cell_in_flat_leaf(T x, T y) { return (x & 3) << 2 | (y & 3); }

template <class T> GOGMA_FN T flat_place(const Grid& grid, T x, T y) {
  const T zero = {};
  return larger(smaller((x >> 2) - grid.first_x, zero + (grid.count_x - 1)), zero) * grid.count_y +
         larger(smaller((y >> 2) - grid.first_y, zero + (grid.count_y - 1)), zero);
}

template <class T> GOGMA_FN T first_slot(const Grid& grid, T key) { return (key * 2654435761u >> grid.hash_shift) + 1; }

GOGMA_FN unsigned find_leaf(const Grid& grid, unsigned key, unsigned first, unsigned place) {
  const Slot* slot = grid.slots + first;
  // One branch for a hit and a miss alike, so that it is predictable.
  while (GOGMA_RARELY(smaller(slot->key ^ key, slot->first_leaf))) ++slot;
  return grid.leaves[slot->first_leaf + place];
}
