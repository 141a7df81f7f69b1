// A sparse grid: hashed tiles of 8^3 leaves of 4^3 cells. Tile 0 and leaf 0 stand for empty space,
// so a look-up needs no range check and memory follows the mapped surface.
#pragma once
#include "lanes.h"

constexpr int LEAF_CELLS = 64, TILE_LEAVES = 512, TILE_SIDE = 32;

struct Slot {
  unsigned key, first_leaf;
};

struct Grid {
  const Slot* slots;       // open addressing; the first and the last are empty
  const unsigned* leaves;  // TILE_LEAVES for each tile
  int hash_shift;
};

// These take cell coordinates, as one number or as lanes.
template <class T> GOGMA_FN T tile_key(T x, T y, T z) {
  return (x >> 5 & 2047) << 21 | (y >> 5 & 2047) << 10 | (z >> 5 & 1023);
}
template <class T> GOGMA_FN T leaf_in_tile(T x, T y, T z) { return (x & 28) << 4 | (y & 28) << 1 | (z >> 2 & 7); }
template <class T> GOGMA_FN T cell_in_leaf(T x, T y, T z) { return (x & 3) << 4 | (y & 3) << 2 | (z & 3); }

template <class T> GOGMA_FN T first_slot(const Grid& grid, T key) { return (key * 2654435761u >> grid.hash_shift) + 1; }

GOGMA_FN unsigned find_leaf(const Grid& grid, unsigned key, unsigned first, unsigned place) {
  const Slot* slot = grid.slots + first;
  // One branch for a hit and a miss alike, so that it is predictable.
  while (GOGMA_RARELY(smaller(slot->key ^ key, slot->first_leaf))) ++slot;
  return grid.leaves[slot->first_leaf + place];
}
