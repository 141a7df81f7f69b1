// The eight siblings that share a rotation, which one look-up in a packed table bounds together.
#pragma once
#include "lanes.h"

// A value for each: to be indexed, and to be summed.
#ifdef GOGMA_AVX2
typedef Floats Eight;
#else
typedef float Eight[8];
#endif
typedef Floats EightSums[8 / LANES];

GOGMA_FN float largest(const Eight& values) {
  float half[4];
  for (int i = 0; i < 4; ++i) half[i] = larger(values[i], values[i + 4]);
  return larger(larger(half[0], half[2]), larger(half[1], half[3]));
}

// A byte for each sibling.
typedef unsigned long long Word;
constexpr Word ONES = 0x0101010101010101;

// On a GPU, `bytes` must be aligned to the size of T, as every entry of a packed table there is.
template <class T> GOGMA_FN T read(const unsigned char* bytes) {
#ifdef __CUDACC__
  return *(const T*)bytes;
#else
  T value;
  memcpy(&value, bytes, sizeof value);
  return value;
#endif
}

// An entry of a packed table. A flat one has four siblings, and the rest read as zero.
template <bool FLAT> GOGMA_FN Word siblings_at(const unsigned char* bytes) {
  return FLAT ? read<unsigned>(bytes) : read<Word>(bytes);
}

GOGMA_FN void add_bytes(EightSums& sums, float weight, Word bytes) {
#ifdef GOGMA_AVX2
  sums[0] += weight * _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytes)));
#elif defined(GOGMA_NEON)
  const uint16x8_t wide = vmovl_u8(vcreate_u8(bytes));
  sums[0] += weight * vcvtq_f32_u32(vmovl_u16(vget_low_u16(wide)));
  sums[1] += weight * vcvtq_f32_u32(vmovl_high_u16(wide));
#elif defined(GOGMA_ONE_LANE)
  for (int i = 0; i < 8; ++i) sums[i] += weight * ((unsigned)(bytes >> 8 * i) & 255);
#else
  for (int i = 0; i < 2; ++i) {
    const int four = bytes >> 32 * i;
    sums[i] += weight * as_floats(Ints{four, four >> 8, four >> 16, four >> 24} & 255);
  }
#endif
}

// The counts must be under 128.
GOGMA_FN bool any_byte_reaches(Word counts, int least) { return (counts + ONES * (128 - larger(least, 0))) & 128 * ONES; }

// For each of eight bytes: in how many of IN_FLIGHT entries it shares a bit with what is wanted there.
template <bool FLAT> GOGMA_FN Word count_hits(const unsigned char* const* entries, const Ints* wanted) {
#ifdef GOGMA_AVX2
  const __m256i spread = _mm256_set_epi64x(8 * ONES, 0, 8 * ONES, 0);
  __m256i hits = {};
  GOGMA_UNROLL
  for (int i = 0; i < IN_FLIGHT; i += 4) {
    long long words[4];
    for (int k = 0; k < 4; ++k) words[k] = siblings_at<FLAT>(entries[i + k]);
    const __m256i lanes = (__m256i)wanted[i / 8];
    const __m256i masks = _mm256_cvtepu32_epi64(i % 8 ? _mm256_extracti128_si256(lanes, 1) : _mm256_castsi256_si128(lanes));
    const __m256i shared = _mm256_set_epi64x(words[3], words[2], words[1], words[0]) & _mm256_shuffle_epi8(masks, spread);
    hits += _mm256_min_epu8(shared, _mm256_set1_epi8(1));
  }
  return hits[0] + hits[1] + hits[2] + hits[3];
#elif defined(GOGMA_NEON)
  uint8x16_t hits = {};
  GOGMA_UNROLL
  for (int i = 0; i < IN_FLIGHT; i += 2) {
    const uint64x2_t words = {siblings_at<FLAT>(entries[i]), siblings_at<FLAT>(entries[i + 1])};
    const uint64x2_t spread = {i % 4 * 4 * ONES, (i % 4 + 1) * 4 * ONES};
    const uint8x16_t masks = vqtbl1q_u8((uint8x16_t)wanted[i / 4], (uint8x16_t)spread);
    hits -= vtstq_u8((uint8x16_t)words, masks);  // a hit is -1
  }
  return vaddvq_u64((uint64x2_t)hits);
#else
  Word hits = 0;
  for (int i = 0; i < IN_FLIGHT; ++i) {
    const Word shared = siblings_at<FLAT>(entries[i]) & ONES * lane(wanted[i / LANES], i % LANES);
    hits += (((shared & 127 * ONES) + 127 * ONES) | shared) >> 7 & ONES;
  }
  return hits;
#endif
}
