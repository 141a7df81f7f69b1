// The few operations that differ between compilers. A CPU works on eight lanes at once and a GPU
// thread on one; every other header is written once on top of this. NVRTC has no standard headers.
#pragma once

#ifdef __CUDACC__
#define GOGMA_FN __device__ inline
#define GOGMA_ONE_LANE
#define GOGMA_UNROLL
#define GOGMA_RARELY(condition) (condition)
#else
#include <math.h>
#include <string.h>
// Internal linkage, so that code built for AVX2 can never stand in for the portable code.
#define GOGMA_FN static inline __attribute__((always_inline))
#define GOGMA_UNROLL _Pragma("GCC unroll 16")
#define GOGMA_RARELY(condition) __builtin_expect((condition) != 0, 0)
#endif

#ifdef GOGMA_ONE_LANE
constexpr int LANES = 1;
typedef float Floats;
typedef int Ints;
typedef unsigned Bits;

GOGMA_FN Floats load(const float* values) { return *values; }
GOGMA_FN Ints lane_numbers() { return 0; }
template <class T> GOGMA_FN T lane(T value, int) { return value; }
GOGMA_FN Ints truncated(Floats value) { return (int)value; }
GOGMA_FN Floats as_floats(Ints value) { return (float)value; }
GOGMA_FN Floats root(Floats value) { return sqrtf(value); }
GOGMA_FN Floats magnitude(Floats value) { return fabsf(value); }
#else
#pragma GCC diagnostic ignored "-Wpsabi"  // No vector crosses a call: everything is inlined.
constexpr int LANES = 8;
typedef float Floats __attribute__((vector_size(32)));
typedef int Ints __attribute__((vector_size(32)));
typedef unsigned Bits __attribute__((vector_size(32)));

GOGMA_FN Floats load(const float* values) {
  Floats result;
  memcpy(&result, values, sizeof result);
  return result;
}
GOGMA_FN Ints lane_numbers() { return Ints{0, 1, 2, 3, 4, 5, 6, 7}; }
template <class T> GOGMA_FN auto lane(const T& values, int index) { return values[index]; }
GOGMA_FN Ints truncated(Floats values) { return __builtin_convertvector(values, Ints); }
GOGMA_FN Floats as_floats(Ints values) { return __builtin_convertvector(values, Floats); }
GOGMA_FN Floats magnitude(Floats values) { return (Floats)((Ints)values & 0x7fffffff); }
GOGMA_FN Floats root(Floats values) {
  for (int i = 0; i < LANES; ++i) values[i] = sqrtf(values[i]);
  return values;
}
#endif

// The look-ups that one thread has under way at once. Each holds registers, which a GPU's threads share.
#ifdef __CUDACC__
constexpr int IN_FLIGHT = 4;
#else
constexpr int IN_FLIGHT = 16;
#endif

// Arrays are padded by this many entries, so that a load never leaves them.
constexpr int PADDING = 16;

template <class T> GOGMA_FN T larger(T a, T b) { return a > b ? a : b; }
template <class T> GOGMA_FN T smaller(T a, T b) { return a < b ? a : b; }

GOGMA_FN float total(Floats values) {
  float sum = 0;
  for (int i = 0; i < LANES; ++i) sum += lane(values, i);
  return sum;
}

GOGMA_FN Ints floored(Floats values) {
#ifdef GOGMA_AVX2
  return truncated(_mm256_floor_ps(values));
#else
  const Ints whole = truncated(values);
  return as_floats(whole) > values ? whole - 1 : whole;
#endif
}

// exp(-x) for x >= 0, to a relative 4e-6, and never below exp(-40).
GOGMA_FN Floats decay(Floats x) {
#ifdef GOGMA_ONE_LANE
  return expf(-fminf(x, 40.0f));
#else
  const Floats halvings = smaller(x, Floats{} + 40.0f) * 1.44269504f;
  const Ints whole = truncated(halvings + 0.5f);
  const Floats r = (as_floats(whole) - halvings) * 0.69314718f;
  const Floats series = 1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
  return series * (Floats)((127 - whole) << 23);
#endif
}

// Of three angles within half a turn, to 2e-7. The C library's would cost as much as a cube's look-ups.
GOGMA_FN void sines_and_cosines(float a, float b, float c, float* sines, float* cosines) {
#ifdef GOGMA_ONE_LANE
  sines[0] = sinf(a), sines[1] = sinf(b), sines[2] = sinf(c);
  cosines[0] = cosf(a), cosines[1] = cosf(b), cosines[2] = cosf(c);
#else
  constexpr float QUARTER = 1.57079637f, REST = -4.37113883e-8f;
  const Floats angles = {a, b, c, 0, a, b, c, 0}, size = magnitude(angles);
  const Floats folded = smaller(size, 2 * QUARTER - size + 2 * REST);
  const Floats x = lane_numbers() < 4 ? (angles < 0 ? -folded : folded) : QUARTER - size + REST, s = x * x;
  const Floats series =
      x + x * s * (-1 / 6.0f + s * (1 / 120.0f + s * (-1 / 5040.0f + s * (1 / 362880.0f + s * -2.466e-8f))));
  for (int i = 0; i < 3; ++i) sines[i] = series[i], cosines[i] = series[4 + i];
#endif
}

// One value for each of the eight siblings that share a rotation.
#ifdef GOGMA_ONE_LANE
typedef float Eight[8];
#else
typedef Floats Eight;
#endif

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

GOGMA_FN void add_bytes(Eight& sums, float weight, Word bytes) {
#ifdef GOGMA_AVX2
  sums += weight * _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytes)));
#else
  for (int i = 0; i < 8; ++i) sums[i] += weight * ((unsigned)(bytes >> 8 * i) & 255);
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
#else
  Word hits = 0;
  for (int i = 0; i < IN_FLIGHT; ++i) {
    const Word shared = siblings_at<FLAT>(entries[i]) & ONES * lane(wanted[i / LANES], i % LANES);
    hits += (((shared & 127 * ONES) + 127 * ONES) | shared) >> 7 & ONES;
  }
  return hits;
#endif
}
